"""A pass or its results, as bytes for another worker.

They are pickled, but may name only arrays and the solver's own records. So whoever can write to the
database or the store still cannot run code of their own on a worker.
"""

import pickle
from dataclasses import is_dataclass
from typing import IO, Any

_OTHERS = {
    ("builtins", "slice"),
    ("numpy", "dtype"),
    ("numpy", "ndarray"),
    ("numpy._core.multiarray", "_reconstruct"),
    ("numpy._core.multiarray", "scalar"),
    ("numpy._core.numeric", "_frombuffer"),
    ("scipy.sparse._csr", "csr_array"),
}


class _RecordsAlone(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if (module, name) in _OTHERS:
            return super().find_class(module, name)
        if module.startswith("solver.") and "." not in name:
            found = super().find_class(module, name)
            is_own_class = isinstance(found, type) and found.__module__ == module
            if is_own_class and (is_dataclass(found) or issubclass(found, tuple)):
                return found
        raise pickle.UnpicklingError(f"a parcel may not hold {module}.{name}")


def packed(value: Any) -> bytes:
    return pickle.dumps(value, protocol=5)


def unpacked(parcel: IO[bytes]) -> Any:
    return _RecordsAlone(parcel).load()
