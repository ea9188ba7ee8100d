"""`python -m placement_service` is `vnfplace`."""

from placement_service.cli import main

if __name__ == "__main__":
    main()
