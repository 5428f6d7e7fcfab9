# Any Debian 12 image with Python 3.11 and its venv module will do.
ARG BASE_IMAGE=python:3.11-slim-bookworm

FROM ${BASE_IMAGE} AS build
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
WORKDIR /source

# The tools get an environment of their own, which stays behind in this stage.
COPY deploy/requirements.txt ./
RUN python3 -m venv /opt/tools \
    && python3 -m venv --without-pip /opt/nucore \
    && /opt/tools/bin/pip install hatchling==1.33.0 \
    && /opt/tools/bin/pip --python /opt/nucore/bin/python install --only-binary :all: --no-deps -r requirements.txt

COPY . ./
RUN /opt/tools/bin/hatchling build --target wheel \
    && /opt/tools/bin/pip --python /opt/nucore/bin/python install --no-index dist/*.whl

# Through the entry point, which picks the processor to compile for as it will at run time.
WORKDIR /
RUN NUMBA_CACHE_DIR=/opt/nucore/kernels sh /source/deploy/entrypoint.sh /opt/nucore/bin/python -m nucore.precompile \
    && install -m 755 /source/deploy/entrypoint.sh /opt/nucore/bin/entrypoint


FROM ${BASE_IMAGE}
LABEL org.opencontainers.image.title="nucore" \
      org.opencontainers.image.description="Nonuniform Markov language models: training and an HTTP scoring service"

RUN useradd --uid 10001 --user-group --no-create-home --home-dir /nonexistent --shell /usr/sbin/nologin nucore \
    && install -d -o nucore -g nucore /models
COPY --from=build /opt/nucore /opt/nucore

ENV PATH=/opt/nucore/bin:${PATH} \
    PYTHONUNBUFFERED=1 \
    NUMBA_CACHE_DIR=/opt/nucore/kernels \
    NUSERVE_HOST=0.0.0.0 \
    NUSERVE_PORT=8000 \
    NUSERVE_DEMO=1

# By number, so that Kubernetes can tell that it is not root.
USER 10001:10001
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=5m \
    CMD ["python", "-c", "import http.client, os, sys; c = http.client.HTTPConnection('127.0.0.1', int(os.environ['NUSERVE_PORT'])); c.request('GET', '/readyz'); sys.exit(c.getresponse().status != 200)"]
ENTRYPOINT ["entrypoint"]
CMD ["nuserve"]
