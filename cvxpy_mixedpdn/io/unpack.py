"""The bytes of a file, however it is packed, up to a limit."""

import bz2
import copy
import gzip
import io
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import PurePosixPath
from typing import Any

# Small, because zipfile unpacks all the LZMA input that it reads, at up to 7,000 to 1.
CHUNK_BYTES = 2**15
MAX_LAYERS = 3
STREAMS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ\0": lzma.open}
ZIP = (b"PK\x03\x04", b"PK\x05\x06")
TAR, TAR_MARK_AT = (b"ustar\0", b"ustar  \0"), 257
UNSUPPORTED = {b"\x28\xb5\x2f\xfd": "zstd", b"7z\xbc\xaf": "7z", b"Rar!\x1a": "rar"}
MODEL_SUFFIXES = {".mps", ".lp", ".qps"}
# zipfile raises RuntimeError for a password or an unknown method.
DAMAGE = (EOFError, OSError, RuntimeError, zlib.error, lzma.LZMAError)
ARCHIVE_DAMAGE = (zipfile.BadZipFile, tarfile.TarError, OverflowError, UnicodeDecodeError)


def unpacked_chunks(file: io.BufferedReader, max_bytes: int) -> Iterator[bytes]:
    try:
        with ExitStack() as opened:
            stream: Any = file
            for _ in range(MAX_LAYERS + 1):
                inner = _unpacker(stream, max_bytes, on_disk=stream is file and file.seekable())
                if inner is None:
                    yield from _limited(stream, max_bytes)
                    return
                stream = opened.enter_context(io.BufferedReader(inner))
    except DAMAGE + ARCHIVE_DAMAGE as error:
        raise ValueError(f"the packed file is cut off, damaged or locked ({error})") from None
    raise ValueError(f"the file is packed more than {MAX_LAYERS} times over")


def _limited(stream: Any, max_bytes: int) -> Iterator[bytes]:
    size = 0
    while chunk := stream.read(CHUNK_BYTES):
        size += len(chunk)
        if size > max_bytes:
            raise ValueError(f"the file unpacks to more than the limit of {max_bytes:,} bytes")
        yield chunk


def _unpacker(stream: Any, max_bytes: int, on_disk: bool) -> Any:
    """The stream inside this one, or None if it is not packed."""
    start = stream.peek()
    for mark, open_stream in STREAMS.items():
        if start.startswith(mark):
            return open_stream(stream)
    for mark, packing in UNSUPPORTED.items():
        if start.startswith(mark):
            raise ValueError(f"the file is packed with {packing}; unpack it first")
    if start.startswith(ZIP):
        return _zip_member(stream if on_disk else _in_memory(stream, max_bytes))
    if start.startswith(TAR, TAR_MARK_AT):
        return _tar_member(stream if on_disk else _in_memory(stream, max_bytes))
    return None


def _in_memory(stream: Any, max_bytes: int) -> io.BytesIO:
    return io.BytesIO(b"".join(_limited(stream, max_bytes)))


def _zip_member(stream: Any) -> Any:
    archive = zipfile.ZipFile(stream)
    member = archive.getinfo(_the_model([n for n in archive.namelist() if not n.endswith("/")]))
    if member.compress_type != zipfile.ZIP_BZIP2:
        return archive.open(member)
    # zipfile would unpack bzip2 without any limit, so take the packed bytes from it.
    packed = copy.copy(member)
    packed.compress_type, packed.file_size = zipfile.ZIP_STORED, member.compress_size
    del packed.CRC
    return bz2.open(archive.open(packed))


def _tar_member(stream: Any) -> Any:
    archive = tarfile.TarFile(fileobj=stream)
    return archive.extractfile(_the_model([member.name for member in archive if member.isfile()]))


def _the_model(names: list[str]) -> str:
    # macOS adds hidden files of its own to an archive.
    files = [name for name in names if not PurePosixPath(name).name.startswith(".")]
    models = [n for n in files if MODEL_SUFFIXES & set(PurePosixPath(n.lower()).suffixes)] or files
    if len(models) != 1:
        found = f"{len(models)}, such as {models[0]!r} and {models[1]!r}" if models else "none"
        raise ValueError(f"the archive must hold one model, but holds {found}")
    return models[0]
