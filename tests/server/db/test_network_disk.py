from types import SimpleNamespace

import psutil
import pytest

from dipvet.errors import DipvetError
from dipvet_server.db.engine import dispose_engines, get_engine


def test_sqlite_is_refused_on_a_network_mount_and_not_on_a_disk_inside_it(tmp_path, monkeypatch):
    kinds = [("/", "ext4"), (tmp_path, "autofs"), (tmp_path, "nfs4"), (tmp_path / "disk", "xfs")]
    mounts = [SimpleNamespace(mountpoint=str(place), fstype=kind) for place, kind in kinds]
    monkeypatch.setattr(psutil, "disk_partitions", lambda **_: mounts)
    monkeypatch.delenv("DIPVET_DATABASE_URL", raising=False)
    monkeypatch.setenv("DIPVET_DATA_DIR", str(tmp_path / "disk-like"))
    with pytest.raises(DipvetError, match=r"nfs4.*DIPVET_DATA_DIR"):
        get_engine()
    assert not (tmp_path / "disk-like").exists()
    monkeypatch.setenv("DIPVET_DATA_DIR", str(tmp_path / "disk" / "data"))
    assert get_engine().url.database.startswith(str(tmp_path / "disk"))
    dispose_engines()
