"""``python -m tnet_algos`` is the ``tnet`` command."""

from tnet_algos.cli import main

if __name__ == "__main__":
    main()
