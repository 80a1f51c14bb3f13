"""The command line, run in this process."""

import shlex
import sys
from unittest.mock import patch

import pytest

from fracbench.cli.main import main


def fracbench_command(arguments, capsys):
    """The exit status, the output and the errors."""
    argv = ["fracbench", *shlex.split(arguments)]
    with patch.object(sys, "argv", argv), pytest.raises(SystemExit) as stop:
        main()
    return stop.value.code, *capsys.readouterr()
