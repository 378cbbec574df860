import os
import sys

if __name__ == "__main__":
    # `python -m` puts the current folder first on the path, where any file could pose as a library.
    if not sys.flags.safe_path and os.path.dirname(os.path.dirname(__file__)) != sys.path[0]:  # noqa: PTH120
        del sys.path[0]
    from ridemarket.cli import main

    main()
