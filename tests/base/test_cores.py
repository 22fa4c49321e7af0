import math

import pytest

from bitpeak._base import cores

ONE = {"cpu,cpuacct/cpu.cfs_quota_us": "50000\n", "cpu,cpuacct/cpu.cfs_period_us": "100000\n"}


@pytest.mark.parametrize(
    ("groups", "files", "expected"),
    [
        ("0::/\n", {"cpu.max": "250000 100000\n"}, 2.5),
        ("0::/\n", {"cpu.max": "max 100000\n"}, math.inf),
        ("0::/pod/box\n", {"pod/cpu.max": "200000 100000\n", "pod/box/cpu.max": "400000 100000\n"}, 2),
        ("3:memory:/docker/1\n2:cpu,cpuacct:/docker/1\n", ONE, 0.5),
        ("2:cpu,cpuacct:/\n", ONE | {"cpu,cpuacct/cpu.cfs_quota_us": "-1\n"}, math.inf),
        (None, {}, math.inf),
    ],
)
def test_a_containers_quota_is_read(tmp_path, groups, files, expected):
    for name, text in {"proc/self/cgroup": groups, **{f"sys/fs/cgroup/{name}": files[name] for name in files}}.items():
        if text:
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)
    assert cores.quota(tmp_path) == expected


def test_part_of_a_core_counts_as_one(monkeypatch):
    monkeypatch.setattr(cores, "quota", lambda: 0.5)
    assert cores.cores() == 1
