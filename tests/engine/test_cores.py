"""Quotas of processor time, in trees like those that Linux shows."""

import math

import pytest

from framelets.engine import cores, threads

FIRST = {"cpu,cpuacct/cpu.cfs_quota_us": "150000", "cpu,cpuacct/cpu.cfs_period_us": "100000"}


@pytest.mark.parametrize(
    ("groups", "files", "quota"),
    [
        ("0::/", {"cpu.max": "200000 100000\n"}, 2),
        ("0::/", {"cpu.max": "max 100000\n"}, math.inf),
        ("0::/a/b", {"a/cpu.max": "50000 100000", "a/b/cpu.max": "400000 100000"}, 0.5),
        ("5:memory:/x\n4:cpu,cpuacct:/docker/x", FIRST, 1.5),
        ("4:cpu,cpuacct:/", FIRST | {"cpu,cpuacct/cpu.cfs_quota_us": "-1"}, math.inf),
        ("nonsense", {}, math.inf),
    ],
)
def test_workers_keep_to_the_quota(tmp_path, monkeypatch, groups, files, quota):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    found = cores.cpu_quota(tmp_path)
    assert found == quota
    monkeypatch.setattr(cores, "cpu_quota", lambda: found)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: set(range(64)), raising=False)
    assert threads.worker_count(None) == math.ceil(min(quota, 64))
