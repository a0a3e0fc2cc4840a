"""Files on S3, or on a store that speaks its protocol."""

import errno
import io
import os
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from typing import Any, BinaryIO, cast

import boto3
import botocore.loaders
import botocore.session
from botocore import exceptions
from botocore.config import Config

from analysis.errors import ResultsError, StoreError
from analysis.store.files import Files, Versioned

FIRST_CONTACT_S = 4.0
"""A store that has never answered is more likely misspelt than down."""
LONGEST_PAUSE_S = 10.0
SILENCE_S = 15.0
_FIRST_BYTES = 2**20
_PROBE_FILE = ".probe"
# Each folder reads the credentials afresh, but parsing the description of S3 once is enough.
_LOADER = botocore.loaders.create_loader()

_RENEW = "Renew them, as with `aws sso login`"
_CHECK_KEYS = "Check AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE"
_CAUSES = {
    "ExpiredToken": f"the AWS credentials have expired. {_RENEW}",
    "TokenRefreshRequired": f"the AWS credentials have expired. {_RENEW}",
    "InvalidToken": f"the AWS session token is not valid. {_RENEW}",
    "InvalidAccessKeyId": f"the store does not know this access key. {_CHECK_KEYS}",
    "SignatureDoesNotMatch": f"the secret key does not fit the access key. {_CHECK_KEYS}",
    "AccessDenied": "access is denied. A run needs to list the bucket, and to get, put and delete objects",
    "NoSuchBucket": "there is no such bucket. Create it first",
    "RequestTimeTooSkewed": "this machine's clock is too far from the store's. Set it",
}
# 409 is a conditional write that met another, and 412 here an object that changed between two reads.
_PASSING_STATUSES = (408, 409, 412, 429)


class S3Files(Files):
    readers = 16

    def __init__(self, uri: str) -> None:
        self.location = uri
        pieces = [piece for piece in uri[len("s3://") :].split("/") if piece]
        if not pieces:
            raise ResultsError(f"{uri} names no bucket. Write s3://BUCKET/FOLDER.")
        self._bucket, self._prefix = pieces[0], "".join(f"{piece}/" for piece in pieces[1:])
        self._answered = False
        try:
            settings = botocore.session.get_session()
            settings.register_component("data_loader", _LOADER)
            session = boto3.Session(
                botocore_session=settings, region_name=os.environ.get("AWS_REGION") or None
            )
            # A public bucket can be read without any.
            self._anonymous = session.get_credentials() is None
            config = Config(
                signature_version=botocore.UNSIGNED if self._anonymous else None,
                connect_timeout=5,
                read_timeout=SILENCE_S,
                retries={"total_max_attempts": 1, "mode": "standard"},
                max_pool_connections=self.readers + 2,
                # Many compatible stores refuse the newer checksums, and parts carry their own.
                request_checksum_calculation="when_required",
                response_checksum_validation="when_required",
            )
            self._client = session.client("s3", config=config)
        except (exceptions.BotoCoreError, exceptions.ClientError, ValueError) as error:
            raise StoreError(f"Cannot reach {uri}: {str(error).rstrip('. ')}.") from error

    @cached_property
    def has_conditional_writes(self) -> bool:  # type: ignore[override]
        """Found by trying, since a store may refuse the conditions or, worse, ignore them."""

        def probe() -> bool:
            try:
                self._put(_PROBE_FILE, b"", IfNoneMatch="*")
                unmet = ({"IfNoneMatch": "*"}, {"IfMatch": '"0"'})
                if any(self._put(_PROBE_FILE, b"", **condition) for condition in unmet):
                    return False
                # Some stores fail every If-Match. Three tries, as another run may be probing too.
                versions = (self._request("get_object", _PROBE_FILE)["ETag"] for _ in range(3))
                return any(self._put(_PROBE_FILE, b"", IfMatch=version) for version in versions)
            except OSError as error:
                if error.errno == errno.ENOTSUP:
                    return False
                raise

        return self._retry("write to", "", probe)

    def _pauses(self, began: float) -> Iterator[float]:
        pause = 0.2
        while time.monotonic() - began < (self.patience_s if self._answered else FIRST_CONTACT_S):
            yield pause
            pause = min(2 * pause, LONGEST_PAUSE_S)

    def _open(self, name: str) -> BinaryIO:
        return cast(BinaryIO, _Object(self, name))

    def _read_versioned(self, name: str) -> Versioned | None:
        with suppress(FileNotFoundError):
            reply = self._request("get_object", name)
            return Versioned(reply["Body"], reply["ETag"])
        return None

    def _write(self, name: str, data: bytes) -> None:
        self._put(name, data)

    def _write_if(self, name: str, data: bytes, version: str | None) -> str | None:
        if self.has_conditional_writes:
            return self._put(name, data, **({"IfMatch": version} if version else {"IfNoneMatch": "*"}))
        found = self._read_versioned(name)
        return self._put(name, data) if (found and found.version) == version else None

    def _put(self, name: str, data: bytes, **condition: str) -> str | None:
        """The new version, or None if the condition is not met."""
        try:
            return self._request("put_object", name, Body=data, **condition)["ETag"]
        except OSError as error:
            if condition and error.errno in (errno.ESTALE, errno.ENOENT):
                return None
            raise

    def _delete(self, name: str) -> None:
        with suppress(FileNotFoundError):
            self._request("delete_object", name)

    def _move(self, name: str, new_name: str) -> None:
        with suppress(FileNotFoundError):  # The reply to an earlier try was lost.
            source = {"Bucket": self._bucket, "Key": self._prefix + name}
            self._request("copy_object", new_name, CopySource=source)
        self._delete(name)

    def _names(self, folder: str, recursive: bool) -> list[str]:
        prefix = f"{self._prefix}{folder}/" if folder else self._prefix
        arguments, keys = {"Prefix": prefix} | ({} if recursive else {"Delimiter": "/"}), []
        while True:
            page = self._request("list_objects_v2", None, **arguments)
            # A key that ends in a slash is some tool's mark for a folder.
            keys += [entry["Key"] for entry in page.get("Contents", ()) if not entry["Key"].endswith("/")]
            keys += [entry["Prefix"].rstrip("/") for entry in page.get("CommonPrefixes", ())]
            if not page.get("IsTruncated"):
                return [key.removeprefix(self._prefix) for key in keys]
            arguments["ContinuationToken"] = page["NextContinuationToken"]

    def _request(self, operation: str, name: str | None, **arguments: Any) -> dict[str, Any]:
        """One try, with the reply's body read. A failure is an OSError, whose number tells its kind."""
        key = {} if name is None else {"Key": self._prefix + name}
        try:
            reply = getattr(self._client, operation)(Bucket=self._bucket, **key, **arguments)
            self._answered = True
            return reply | {"Body": reply["Body"].read()} if "Body" in reply else reply
        except exceptions.ClientError as error:
            self._answered = True
            raise self._refusal(error.response) from error
        except (exceptions.ReadTimeoutError, exceptions.ConnectTimeoutError) as error:
            raise OSError(errno.ETIMEDOUT, f"{self._client.meta.endpoint_url} does not answer") from error
        except exceptions.SSLError as error:
            raise OSError(errno.EIO, str(error)) from error
        except (
            exceptions.ConnectionError,
            exceptions.HTTPClientError,
            exceptions.IncompleteReadError,
        ) as error:
            raise OSError(errno.EIO, f"the connection to {self._client.meta.endpoint_url} failed") from error
        except exceptions.ParamValidationError as error:
            raise ResultsError(f"{self.location}: {self._bucket!r} cannot be a bucket's name.") from error
        except (exceptions.BotoCoreError, RuntimeError) as error:  # Such as credentials that do not renew
            raise OSError(errno.EACCES, str(error)) from error

    def _refusal(self, response: dict[str, Any]) -> OSError:
        status, details = response["ResponseMetadata"]["HTTPStatusCode"], response.get("Error", {})
        code = details.get("Code", "")
        cause = _CAUSES.get(code) or f"the store answers {status} {code}: {details.get('Message', '')}"
        if code == "AccessDenied" and self._anonymous:
            cause = f"access is denied, and no AWS credentials were found. {_CHECK_KEYS}"
        if status == 404 and code != "NoSuchBucket":
            number = errno.ENOENT
        elif status == 501 or code == "NotImplemented":
            number = errno.ENOTSUP
        elif status >= 500 or status in _PASSING_STATUSES or code == "RequestTimeout":
            number = errno.ESTALE if status == 412 else errno.EIO
        else:
            number = errno.ERANGE if status == 416 else errno.EACCES
        return OSError(number, cause.rstrip(": "))


class _Object(io.RawIOBase):
    """One version of an object, read by ranges. A small one takes a single request."""

    def __init__(self, files: S3Files, name: str) -> None:
        self._files, self._name, self._position = files, name, 0
        try:
            reply = files._request("get_object", name, Range=f"bytes=0-{_FIRST_BYTES - 1}")
        except OSError as error:
            if error.errno != errno.ERANGE:
                raise
            reply = {"Body": b"", "ETag": ""}  # An empty object has no range.
        self._first, self._version = reply["Body"], reply["ETag"]
        self._size = int(reply.get("ContentRange", "").rpartition("/")[2] or len(self._first))

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        start, stop = self._position, min(self._position + len(buffer), self._size)
        data = self._first[start:stop]
        if start + len(data) < stop:
            span = f"bytes={start + len(data)}-{stop - 1}"
            data += self._files._request("get_object", self._name, Range=span, IfMatch=self._version)["Body"]
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)
