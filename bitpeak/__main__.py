"""`python -m bitpeak` is the `bitpeak` command."""

from bitpeak._cli import main

if __name__ == "__main__":
    main(prog_name="bitpeak")
