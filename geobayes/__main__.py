"""`python -m geobayes`."""

from geobayes.cli.main import main

if __name__ == "__main__":
    main()
