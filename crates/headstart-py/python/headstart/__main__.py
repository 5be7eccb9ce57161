"""The `headstart` command."""

import signal
import sys

from headstart import _native


def main() -> None:
    # Python would only notice Ctrl-C after the command had finished.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(_native.main(["headstart", *sys.argv[1:]]))


if __name__ == "__main__":
    main()
