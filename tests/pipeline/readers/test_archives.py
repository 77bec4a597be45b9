import gzip
import io
import os
import re
import struct
import tarfile
import tracemalloc
import zipfile

import pytest

from dipvet.readers import limits
from dipvet.readers.preview import preview_file
from dipvet.readers.reading import read_path
from dipvet.readers.tables.text import parse_table
from tests.support.light_curve_files import k2_file, series, table_text

FILES = {"a.fits": k2_file(211000001), "sub/b.fits.gz": gzip.compress(k2_file(211000002))}


def zipped(files, method=zipfile.ZIP_DEFLATED):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", method) as writer:
        for name, data in files.items():
            writer.writestr(name, data)
    return archive.getvalue()


def tarred(files, mode="w"):
    archive = io.BytesIO()
    with tarfile.open(fileobj=archive, mode=mode) as writer:
        for name, data in files.items():
            member = tarfile.TarInfo(name)
            if isinstance(data, str):
                member.type, member.linkname, data = tarfile.SYMTYPE, data, b""
            member.size = len(data)
            writer.addfile(member, io.BytesIO(data))
    return archive.getvalue()


def read_all(folder, data):
    (folder / "pack").write_bytes(data)
    return list(read_path(folder / "pack"))


@pytest.mark.parametrize(
    "data",
    [
        *(zipped(FILES, m) for m in (zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)),
        *(tarred(FILES), tarred(FILES, "w:gz"), tarred({"inner": zipped(FILES)})),
    ],
    ids=["zip", "bzip2", "lzma", "tar", "tar.gz", "zip in tar"],
)
def test_archives_are_known_by_content(tmp_path, data):
    curves = read_all(tmp_path, data)
    assert [curve.star.id for curve in curves] == ["EPIC 211000001", "EPIC 211000002"]
    assert curves[1].source.startswith("pack/") and curves[1].source.endswith("/sub/b.fits.gz")


def test_one_bad_member_does_not_stop_the_others(tmp_path):
    files = {
        "0.png": b"\x89PNG\0\0",
        "1.fits": b"",
        "__MACOSX/._a": b"\0",
        ".hidden": b"x",
        **FILES,
    }
    picture, empty, *curves = read_all(tmp_path, zipped(files))
    assert "not FITS" in picture.reason and "empty" in empty.reason
    assert [curve.field for curve in curves] == ["K2 C05"] * 2


@pytest.mark.parametrize("pack", [zipped, tarred])
def test_an_archive_writes_nothing_whatever_its_names(tmp_path, monkeypatch, pack):
    inside = tmp_path / "inside"
    inside.mkdir()
    monkeypatch.chdir(inside)
    curves = read_all(inside, pack({"../out.fits": k2_file(), f"{tmp_path}/abs.fits": k2_file()}))
    assert [curve.field for curve in curves] == ["K2 C05"] * 2
    assert sorted(tmp_path.rglob("*")) == [inside, inside / "pack"]


def test_links_in_an_archive_are_not_followed(tmp_path):
    (tmp_path / "private.fits").write_bytes(k2_file())
    (refusal,) = read_all(tmp_path, tarred({"link": str(tmp_path / "private.fits")}))
    assert "not followed" in refusal.reason


@pytest.mark.parametrize(
    "data", [zipped(FILES), tarred(FILES), gzip.compress(k2_file())], ids=["zip", "tar", "gzip"]
)
def test_a_truncated_archive_is_called_so(tmp_path, data):
    assert "truncated" in read_all(tmp_path, data[: len(data) // 2])[-1].reason


@pytest.mark.parametrize(
    ("limit", "value", "data", "words"),
    [
        ("MAX_FILE_BYTES", 1000, gzip.compress(k2_file()), "unpacked file is larger"),
        ("MAX_TEXT_BYTES", 1000, b"1,2\n" * 300, "file is larger"),
        ("MAX_ARCHIVE_BYTES", 1000, zipped(FILES), "unpacked archive is larger"),
        ("MAX_ARCHIVE_FILES", 1, zipped(FILES), "more files than"),
        ("MAX_ARCHIVE_DEPTH", 1, gzip.compress(gzip.compress(k2_file())), "layers"),
        ("MAX_POINTS", 200, k2_file(), "more rows than"),
        ("MAX_POINTS", 200, table_text(None, *series()).encode(), "more rows than"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_limits_refuse(tmp_path, monkeypatch, limit, value, data, words):
    monkeypatch.setattr(limits, limit, value)
    (refusal,) = read_all(tmp_path, data)
    assert words in refusal.reason


def test_a_file_over_the_real_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.fits").open("wb") as file:
        file.write(k2_file())
        file.truncate(limits.MAX_FILE_BYTES + 1)
    (refusal,) = read_path(tmp_path)
    assert refusal.reason == "The file is larger than the limit of 1 GiB."


def test_paths_that_hold_nothing_to_read(tmp_path):
    assert "no files" in next(read_path(tmp_path)).reason
    assert "no such file" in next(read_path(tmp_path / "absent")).reason
    os.mkfifo(tmp_path / "pipe")
    assert "not a regular file" in next(read_path(tmp_path)).reason


def test_preview_of_an_archive_finds_the_file_that_needs_a_choice(tmp_path):
    table = table_text("time,flux_a,flux_b", *series())
    (tmp_path / "pack").write_bytes(zipped({**FILES, "z.csv": table}))
    assert preview_file(tmp_path / "pack").source == "pack/z.csv"


def test_refused_members_count_against_the_budget(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_TEXT_BYTES", 100_000)
    monkeypatch.setattr(limits, "MAX_ARCHIVE_BYTES", 1_000_000)
    too_long = gzip.compress(b"1,2\n" * 100_000)
    *members, last = read_all(tmp_path, zipped({f"{n:02}.gz": too_long for n in range(20)}))
    assert len(members) == 2 and "unpacked archive is larger" in last.reason


def _understated(method):
    """A member of 64 MiB that declares 2000 bytes."""
    data = bytearray(zipped({"a.csv": b"1" * (64 << 20)}, method))
    struct.pack_into("<I", data, data.rindex(b"PK\x01\x02") + 24, 2000)
    return bytes(data)


def _fits_header(cards):
    return b"".join(card.ljust(80) for card in cards)


WIDE_HEADER = ",".join(f"c{n}" for n in range(2000)).encode()
SMALL_FILES_THAT_CLAIM_MUCH = {
    "leave most of those cells out": lambda: WIDE_HEADER + b"\n1.5,2" * 5000,
    "more cells than the limit": lambda: gzip.compress((b"1," * 99 + b"1\n") * 30_000),
    "row at line 2 is larger": lambda: gzip.compress(b"t,f\n" + b"1," * (4 << 20)),
    r"row at line 5\d is larger": lambda: (
        b"1,2\n" * 9 + (b"1," * 12_000 + b'"\nx",') * 99 + b"\n1,2" * 999
    ),
    "3000 columns": lambda: b"a," * 2999 + b"a" + b"\n1.5,2" * 200,
    "member's header is larger": lambda: tarred({"a" * (24 << 20): b"1"}, "w:gz"),
    "longer than it declares": lambda: _understated(zipfile.ZIP_BZIP2),
    "Its header is larger": lambda: _fits_header(
        [b"SIMPLE  =                    T"] + [b"COMMENT"] * 36 * 2000
    ),
}


@pytest.mark.parametrize("reason", SMALL_FILES_THAT_CLAIM_MUCH)
def test_a_small_file_that_claims_much_is_refused_in_little_memory(tmp_path, monkeypatch, reason):
    monkeypatch.setattr(limits, "MAX_CELLS", 2_000_000)
    monkeypatch.setattr(limits, "MAX_HEADER_BYTES", 1 << 20)
    data = SMALL_FILES_THAT_CLAIM_MUCH[reason]()
    (refusal,), peak = _read_with_peak(tmp_path, data)
    assert re.search(reason, refusal.reason)
    assert peak < 20 << 20


def test_a_table_takes_a_few_times_its_size():
    rows = "".join(f"{2457000 + n / 720:.5f},{1000 + n % 7},3,4,5,6\r\n" for n in range(20_000))
    data = f"# \N{TELESCOPE}\r\ntime,flux,a,b,c,d\r\n{rows}".encode()
    tracemalloc.start()
    table = parse_table(data)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert table.grid.shape == (20_000, 6) and peak < 6 * len(data)


def _read_with_peak(folder, data):
    tracemalloc.start()
    try:
        return read_all(folder, data), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
