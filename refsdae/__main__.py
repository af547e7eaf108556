"""``python -m refsdae``."""

from refsdae.cli import main

if __name__ == "__main__":
    main()
