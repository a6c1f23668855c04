"""`python -m ladmap._helper MODULE` runs one of the service's modules in a process of its own."""

import sys
from importlib import import_module

from ladmap._paths import put_our_packages_first
from ladmap._starting import starting_up

if __name__ == "__main__":
    put_our_packages_first()
    with starting_up():
        module = import_module(sys.argv[1])
    module.main()
