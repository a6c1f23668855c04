"""Getting a model's file from the Hugging Face hub, without a long wait if it is out of reach."""

import hashlib
import threading
import time
from contextlib import suppress
from pathlib import Path

# The hub's own client would retry for minutes.
_PATIENCE_SECONDS, _REMEMBERED_SECONDS = 8, 300
_IN_EVERY_MODEL = "config.json"


class OutOfReach(Exception):
    """The hub cannot be asked. The message says why."""


class NoSuchModel(Exception):
    """The hub has answered, and does not give the model."""


def cached(name: str, file: str) -> Path | None:
    """The model's `name` may end in @revision."""
    from huggingface_hub import try_to_load_from_cache

    repository, _, revision = name.partition("@")
    with suppress(ValueError):  # The name is none that the hub allows.
        found = try_to_load_from_cache(repository, file, revision=revision or None)
        return Path(found) if isinstance(found, str) else None
    return None


def fetch(name: str, file: str) -> Path | None:
    """Return None if the model lacks the file. The cache comes first, so a model never changes."""
    from huggingface_hub import errors, hf_hub_download, try_to_load_from_cache

    repository, _, revision = name.partition("@")
    try:
        if known := try_to_load_from_cache(repository, file, revision=revision or None):
            return Path(known) if isinstance(known, str) else None
        _require_an_answer()
        return Path(hf_hub_download(repository, file, revision=revision or None))
    except OutOfReach:
        raise
    except errors.RemoteEntryNotFoundError:
        return None
    except Exception as error:  # The hub's client has many errors, and wraps some in others.
        answers = (getattr(each, "response", None) for each in (error, error.__cause__))
        is_refused = any(x is not None and x.status_code in (401, 403, 404) for x in answers)
        # A mirror of the hub answers for a file that it lacks as it does for a model.
        if is_refused and file != _IN_EVERY_MODEL and fetch(name, _IN_EVERY_MODEL):
            return None
        if is_refused or isinstance(error, errors.HFValidationError):
            raise NoSuchModel from error
        raise OutOfReach(type(error).__name__) from error


def _require_an_answer() -> None:
    """A failure is noted in the hub's cache, where the next processes find it too."""
    from huggingface_hub import constants, get_session

    if constants.HF_HUB_OFFLINE:
        raise OutOfReach("HF_HUB_OFFLINE is set")
    digest = hashlib.sha256(constants.ENDPOINT.encode()).hexdigest()[:12]
    note, answered = Path(constants.HF_HUB_CACHE, ".locks", f"ladmap-{digest}"), threading.Event()
    silence = OutOfReach(f"no answer; it is asked again after {_REMEMBERED_SECONDS // 60} minutes")
    with suppress(OSError):
        if 0 <= time.time() - note.stat().st_mtime < _REMEMBERED_SECONDS:
            raise silence

    def ask() -> None:
        with suppress(Exception):
            get_session().head(constants.ENDPOINT, timeout=_PATIENCE_SECONDS)
            answered.set()

    # No timeout of a request covers the search for the host's address.
    asking = threading.Thread(target=ask, daemon=True)
    asking.start()
    asking.join(_PATIENCE_SECONDS)
    if not answered.is_set():
        with suppress(OSError):
            note.parent.mkdir(parents=True, exist_ok=True)
            note.touch()
        raise silence
