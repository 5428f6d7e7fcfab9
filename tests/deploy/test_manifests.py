"""What no schema can check: that the manifests agree with each other and with the commands they run."""

import re
import subprocess
import tomllib
from pathlib import Path

import pytest
import typer
import yaml
from distributed.cli import dask_scheduler, dask_worker
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import nucore.cli.app
import nuserve.cli
from nucore import __version__

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
COMPOSE = yaml.safe_load((ROOT / "deploy/compose.yaml").read_text())
KUSTOMIZATIONS = {
    file.parent: yaml.safe_load(file.read_text())
    for file in ROOT.glob("deploy/kubernetes/*/kustomization.yaml")
}
RESOURCES = {
    (resource["kind"], resource["metadata"]["name"]): resource
    for folder, kustomization in KUSTOMIZATIONS.items()
    for name in kustomization["resources"]
    for resource in yaml.safe_load_all((folder / name).read_text())
}
PODS = {
    name: each["spec"]["template"]
    for (kind, name), each in RESOURCES.items()
    if kind in ("Deployment", "Job")
}


def containers(name):
    return PODS[name]["spec"].get("initContainers", []) + PODS[name]["spec"]["containers"]


def selected(labels):
    return {name for name, pod in PODS.items() if labels.items() <= pod["metadata"]["labels"].items()}


def parse(command, arguments):
    return command.make_context("", list(arguments)).params


def training_options(job):
    program, name, *arguments = containers(job)[0]["args"]
    assert program == "nucore"
    return parse(typer.main.get_command(nucore.cli.app.app).commands[name], arguments)


def claim_at(pod, path):
    (mount,) = [each for each in containers(pod)[0]["volumeMounts"] if each["mountPath"] == str(path)]
    (volume,) = [each for each in PODS[pod]["spec"]["volumes"] if each["name"] == mount["name"]]
    return volume["persistentVolumeClaim"]["claimName"]


def test_every_dependency_is_pinned_within_its_range():
    lines = (ROOT / "deploy/requirements.txt").read_text()
    pins = dict(re.findall(r"^([\w.-]+)==(\S+)", lines, re.MULTILINE))
    for wanted in map(Requirement, PROJECT["dependencies"] + PROJECT["optional-dependencies"]["cluster"]):
        pin = pins.get(canonicalize_name(wanted.name))
        assert pin and pin in wanted.specifier, f"{wanted}: rerun the command atop deploy/requirements.txt"  # noqa: PT018


def test_every_manifest_is_listed_and_every_image_has_this_version():
    for folder, kustomization in KUSTOMIZATIONS.items():
        assert {file.name for file in folder.iterdir()} == {"kustomization.yaml", *kustomization["resources"]}
        if folder.name != "storage":
            assert kustomization["images"] == [{"name": "nucore", "newTag": __version__}]
    assert {each["image"] for each in COMPOSE["services"].values()} == {f"nucore:{__version__}"}


@pytest.mark.parametrize("name", PODS)
def test_pods_are_restricted_and_their_volumes_exist(name):
    pod = PODS[name]["spec"]
    assert pod["securityContext"]["runAsNonRoot"]
    assert pod["securityContext"]["seccompProfile"] == {"type": "RuntimeDefault"}
    assert f"USER {pod['securityContext']['runAsUser']}:" in (ROOT / "Dockerfile").read_text()
    mounted = set()
    for container in containers(name):
        assert container["securityContext"] == {
            "allowPrivilegeEscalation": False,
            "readOnlyRootFilesystem": True,
            "capabilities": {"drop": ["ALL"]},
        }
        assert container["resources"]["limits"]["memory"]
        mounted |= {mount["name"] for mount in container["volumeMounts"]}
    assert mounted == {volume["name"] for volume in pod["volumes"]}
    for claim in filter(None, (volume.get("persistentVolumeClaim") for volume in pod["volumes"])):
        assert ("PersistentVolumeClaim", claim["claimName"]) in RESOURCES


def test_selectors_find_their_pods():
    for name in ("nuserve", "nucore-scheduler"):
        service = RESOURCES["Service", name]["spec"]
        assert selected(service["selector"]) == {name}
        assert service["ports"][0]["targetPort"] in [port["name"] for port in containers(name)[0]["ports"]]
    assert selected(RESOURCES["PodDisruptionBudget", "nuserve"]["spec"]["selector"]["matchLabels"]) == {
        "nuserve"
    }
    target = RESOURCES["HorizontalPodAutoscaler", "nuserve"]["spec"]["scaleTargetRef"]
    assert (target["kind"], target["name"]) in RESOURCES


def test_only_the_cluster_reaches_the_cluster():
    policy = RESOURCES["NetworkPolicy", "nucore-cluster"]["spec"]
    assert selected(policy["podSelector"]["matchLabels"]) == {
        "nucore-scheduler",
        "nucore-worker",
        "nucore-cluster-train",
    }
    assert policy["ingress"] == [{"from": [{"podSelector": policy["podSelector"]}]}]


def test_nuserve_knows_its_variables_and_has_time_to_drain():
    options = typer.main.get_command(nuserve.cli.app).params
    known = {"NUSERVE_API_KEY", *(f"NUSERVE_{option.name.upper()}" for option in options)}
    used = {each["name"] for each in containers("nuserve")[0]["env"]}
    used |= {*COMPOSE["services"]["nuserve"]["environment"]}
    used |= {*re.findall(r"NUSERVE_\w+", (ROOT / "Dockerfile").read_text())}
    assert used <= known
    (longest,) = [option.default for option in options if option.name == "max_seconds"]
    assert PODS["nuserve"]["spec"]["terminationGracePeriodSeconds"] > longest


def test_the_job_and_the_workers_share_a_scheduler_and_a_folder():
    options = training_options("nucore-cluster-train")
    worker = parse(dask_worker.main, containers("nucore-worker")[0]["args"][2:])
    scheduler = parse(dask_scheduler.main, containers("nucore-scheduler")[0]["args"][2:])
    (port,) = RESOURCES["Service", "nucore-scheduler"]["spec"]["ports"]
    assert options["scheduler"] == worker["scheduler"] == f"tcp://nucore-scheduler:{port['port']}"
    assert int(scheduler["port"]) == containers("nucore-scheduler")[0]["ports"][0]["containerPort"]
    assert claim_at("nucore-cluster-train", options["temp_dir"]) == claim_at(
        "nucore-worker", options["temp_dir"]
    )


@pytest.mark.parametrize("job", ["nucore-train", "nucore-cluster-train"])
def test_a_job_publishes_where_the_service_looks(job, tmp_path):
    served = Path(containers("nuserve")[0]["env"][0]["value"])
    output = Path(training_options(job)["output"])
    assert claim_at(job, output.parent) == claim_at("nuserve", served.parent)
    for run in ("first", "second"):
        (tmp_path / output.name.replace("$(POD_NAME)", run)).write_text(run)
        command = [word.replace("$(POD_NAME)", run) for word in containers(job)[1]["command"]]
        subprocess.run([word.replace(str(output.parent), str(tmp_path)) for word in command], check=True)
        assert (tmp_path / served.name).read_text() == run
