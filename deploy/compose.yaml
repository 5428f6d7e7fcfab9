# docker compose -f deploy/compose.yaml up --build
name: nucore

x-container: &container
  image: nucore:0.2.0
  build: ..
  init: true
  read_only: true
  tmpfs: ["/tmp:size=64m,mode=1777"]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  # Serves every *.lmdb in the volume, or the demo if there is none.
  nuserve:
    <<: *container
    ports: ["${NUSERVE_PUBLISH:-127.0.0.1:8000}:8000"]
    environment:
      NUSERVE_API_KEY: ${NUSERVE_API_KEY:-}
      NUSERVE_WORKERS: ${NUSERVE_WORKERS:-2}
    volumes: ["${NUCORE_MODELS:-models}:/models:ro"]
    restart: unless-stopped
    # Longer than a request may take, so that those in flight finish.
    stop_grace_period: 70s

  # docker compose -f deploy/compose.yaml run --rm -T train - -o /models/news.lmdb < corpus.txt
  train:
    <<: *container
    profiles: [train]
    entrypoint: [entrypoint, nucore, train]
    network_mode: none
    healthcheck:
      disable: true
    volumes: ["${NUCORE_MODELS:-models}:/models"]

volumes:
  models:
