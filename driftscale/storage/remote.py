"""What URLs need beyond fsspec's defaults: patience, proxies, resuming and anonymous S3."""

import functools
import os
import time
from collections.abc import Callable
from typing import IO, Any, TypeVar
from urllib.parse import quote

import fsspec
import fsspec.asyn
import fsspec.config

from ..errors import NO_SPACE, DriftscaleError, MachineFault, one_line, redact

T = TypeVar("T")

RETRY_WAITS = (0.2, 0.5, 1.0, 2.0, 4.0)  # Seconds.
SILENCE = 60  # Seconds without a byte, after which a connection counts as lost.
WEB = ("http://", "https://")

_URL_PUNCTUATION = "%/:=&?~+!$,;'@()*[]"


def file_system(address: str) -> tuple[Any, str]:
    """The fsspec file system of a URL, and the path on it."""
    options: dict[str, Any] = {"use_listings_cache": False}  # Other processes write here.
    if address.startswith(WEB):
        # A signature holds only for the very characters that were signed.
        url = quote(address.partition("#")[0], safe=_URL_PUNCTUATION)
        web = fsspec.filesystem("http", encoded=True, client_kwargs=_client(), **options)
        return web, url
    try:
        if address.startswith(("s3://", "s3a://")):
            credentials = frozenset(item for item in os.environ.items() if "AWS_" in item[0])
            if _is_for_anyone(address.split("/")[2], credentials):
                options["anon"] = True
        return fsspec.core.url_to_fs(address, **options)
    except (ImportError, ValueError) as error:
        raise DriftscaleError(
            f"{redact(address)}: {one_line(error)}. Check the URL, or install that package."
        ) from None


def _client() -> dict[str, Any]:
    """Make an HTTP client that obeys `https_proxy`, and has no five-minute limit on a request."""
    import aiohttp

    timeout = aiohttp.ClientTimeout(total=None, sock_connect=SILENCE, sock_read=SILENCE)
    configured = fsspec.config.conf.get("http", {}).get("client_kwargs", {})
    return {"trust_env": True, "timeout": timeout, **configured}


@functools.cache
def _is_for_anyone(bucket: str, _credentials: object) -> bool:
    """Whether to go anonymous: there are no credentials, or the bucket only admits strangers."""
    signed = fsspec.filesystem("s3", use_listings_cache=False)
    from botocore.exceptions import NoCredentialsError

    try:
        signed.call_s3("head_bucket", Bucket=bucket)
    except NoCredentialsError:
        return True
    except PermissionError:
        try:
            fsspec.filesystem("s3", anon=True).call_s3("head_bucket", Bucket=bucket)
        except Exception:
            return False
        return True
    except Exception:  # The request that follows will say what is wrong.
        return False
    return False


def is_forbidden(error: BaseException) -> bool:
    """Whether the server refused. Without the right to list, S3 says so of absent files too."""
    return isinstance(error, PermissionError) or _status(error) == 403


def _status(error: BaseException) -> int | None:
    """The HTTP status behind an error, which each store's library tells in its own way."""
    if type(error) is OSError and str(error).startswith("Forbidden"):  # From gcsfs.
        return 403
    status = getattr(
        error, "code" if type(error).__module__.startswith("gcsfs") else "status", None
    )
    return status if isinstance(status, int) else None


def _is_passing(error: Exception) -> bool:
    """Whether a request that failed this way is worth making again."""
    if status := _status(error.__cause__ or error):
        return status in (408, 429) or status >= 500
    if isinstance(error, FileNotFoundError):  # fsspec's HTTP says this of a lost connection too.
        return isinstance(error.__cause__, OSError)
    if isinstance(error, OSError) and error.errno in NO_SPACE:
        return False
    return not isinstance(error, (PermissionError, ImportError, ValueError, DriftscaleError))


def retried(address: str, request: Callable[[], T], progress: Callable[[], int] = int) -> T:
    """Make a request until it succeeds, or has failed several times with no new `progress`."""
    waits, furthest = iter(RETRY_WAITS), 0
    while True:
        try:
            return request()
        except Exception as error:
            if not _is_passing(error):
                raise
            if progress() > furthest:
                waits, furthest = iter(RETRY_WAITS), progress()
            if (wait := next(waits, None)) is None:
                raise MachineFault(
                    f"{redact(address)}: cannot be read or written ({one_line(error)}). Check the "
                    "connection and any proxy, then run the same command again."
                ) from None
        time.sleep(wait)


def download(address: str, path: str) -> None:
    """Copy a remote file here. A web server's goes on from where a connection was lost."""
    fs, remote = file_system(address)
    if not address.startswith(WEB):
        retried(address, lambda: fs.get_file(remote, path))
        return
    with open(path, "wb") as file:
        transfer = _Transfer(fs, remote, file)
        retried(address, lambda: fsspec.asyn.sync(fs.loop, transfer.go_on), transfer.kept)


class _Transfer:
    def __init__(self, fs: Any, url: str, file: IO[bytes]) -> None:
        self._fs, self._url, self._file = fs, url, file
        self._version: str | None = None  # Without one, two parts could be of different files.
        self._kept = 0

    def kept(self) -> int:
        """Bytes that have come in replies that went on from an earlier one."""
        return self._kept

    async def go_on(self) -> None:
        options, done = dict(self._fs.kwargs), self._file.tell()
        headers = {**options.pop("headers", {}), "Accept-Encoding": "identity"}
        if done and self._version:
            headers |= {"Range": f"bytes={done}-", "If-Range": self._version}
        session = await self._fs.set_session()
        async with session.get(self._fs.encode_url(self._url), headers=headers, **options) as reply:
            reply.raise_for_status()
            earlier, self._version = self._version, _version(reply.headers)
            is_rest = reply.headers.get("Content-Range", "").startswith(f"bytes {done}-")
            if reply.status == 206 and not (is_rest and self._version == earlier):
                self._version = None
                raise ConnectionError("the file changed while it was being fetched")
            if reply.status != 206:
                self._file.seek(0)
                self._file.truncate()
            async for data in reply.content.iter_any():
                self._file.write(data)
                self._kept += len(data) * (reply.status == 206)


def _version(headers: Any) -> str | None:
    """Identify a reply for `If-Range`, by a strong ETag or a date, if it was not recoded."""
    if headers.get("Content-Encoding", "identity") != "identity":
        return None
    tag = headers.get("ETag")
    return tag if tag and not tag.startswith("W/") else headers.get("Last-Modified")
