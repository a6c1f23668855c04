import pytest

from solver.machine.control_groups import control_group_limits

V1 = "31 25 0:27 {} /sys/fs/cgroup/memory rw shared:9 - cgroup cgroup rw,memory"
V2 = "30 25 0:26 / /sys/fs/cgroup rw shared:4 - cgroup2 cgroup2 rw"
SYSTEMS = {
    "a slice of systemd": (
        "0::/a.slice/b.service",
        V2,
        {"a.slice/memory.max": 7, "a.slice/b.service/memory.max": "max"},
    ),
    "a container": ("0::/", V2, {"memory.max": 7}),
    "version 1": (
        "4:memory:/a/b\n3:cpu,cpuacct:/c",
        V1.format("/"),
        {"memory/a/memory.limit_in_bytes": 7, "memory/a/b/memory.limit_in_bytes": 2**63 - 4096},
    ),
    "a container on version 1": (
        "4:memory:/docker/1",
        V1.format("/docker/1"),
        {"memory/memory.limit_in_bytes": 7},
    ),
    "no list of mounts": ("0::/a", "", {"a/memory.max": 7, "other/memory.max": 1}),
}


@pytest.mark.parametrize("name", SYSTEMS)
def test_the_lowest_limit_above_this_process_is_found(name, tmp_path):
    groups, mounts, limits = SYSTEMS[name]
    files = {"proc/self/cgroup": groups, "proc/self/mountinfo": mounts}
    for path, content in (files | {f"sys/fs/cgroup/{k}": v for k, v in limits.items()}).items():
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_text(f"{content}\n")
    assert min(control_group_limits(tmp_path)) == 7


def test_another_system_has_none(tmp_path):
    assert list(control_group_limits(tmp_path)) == []
