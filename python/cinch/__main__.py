"""The `cinch` command."""

import signal
import sys

from . import _native


def main() -> None:
    # The command has a handler of its own, which cleans up and exits.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    _native.main(["cinch", *sys.argv[1:]])


if __name__ == "__main__":
    main()
