"""The memory limit, on made-up trees of control groups and under a real cap."""

import subprocess
import sys

import pytest

from exacthop._support.limits import cgroup_limits

V1, V2 = "memory.limit_in_bytes", "memory.max"


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX paths")
@pytest.mark.parametrize(
    ("group", "root", "system", "files", "expected"),
    [
        ("0::/", "/", "cgroup2", {V2: 500}, [500]),
        ("0::/user/job", "/", "cgroup2", {f"user/{V2}": 700, f"user/job/{V2}": "max"}, [700]),
        ("0::/a", "/", "cgroup2", {f"b/{V2}": 1}, []),
        ("4:memory:/slurm/job/step", "/", "cgroup", {V1: 900, f"slurm/job/{V1}": 300}, [900, 300]),
        ("4:cpu,memory:/box/x", "/box", "cgroup", {V1: 400, f"x/{V1}": 200}, [400, 200]),
        ("4:memory:/", "/box", "cgroup", {V1: 400}, [400]),
        ("4:cpu:/", "/", "cgroup", {V1: 400}, []),
    ],
)
def test_control_groups(tmp_path, group, root, system, files, expected):
    for name, limit in files.items():
        (tmp_path / "tree" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "tree" / name).write_text(f"{limit}\n")
    (tmp_path / "cgroup").write_text(f"9:name=systemd:/other\n{group}\n")
    mount = f"36 32 0:33 {root} {tmp_path / 'tree'} rw shared:9 - {system} {system} rw"
    (tmp_path / "mountinfo").write_text(f"1 0 8:1 / / rw - ext4 /dev/sda rw\nodd\n{mount}\n")
    assert list(cgroup_limits(str(tmp_path))) == expected
    assert list(cgroup_limits(str(tmp_path / "absent"))) == []


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_cap_counts_what_is_already_mapped():
    program = """
import mmap, resource
from exacthop._support.limits import memory_limit
mapped = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (mapped + 200_000_000, resource.RLIM_INFINITY))
before = memory_limit()
block = mmap.mmap(-1, 100_000_000)
print(before, memory_limit())
"""
    output = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True)
    assert list(map(int, output.stdout.split())) == pytest.approx([150e6, 75e6], rel=0.05)
