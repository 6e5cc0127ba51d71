"""Starts a command in a terminal that closes once it has shown progress, and prints how the command ended."""

import fcntl
import json
import os
import subprocess
import sys
import termios

way, *command = sys.argv[1:]
window, terminal = os.openpty()
job = subprocess.Popen(
    command,
    stdin=terminal,
    stdout=terminal,
    stderr=terminal,
    start_new_session=True,
    # Like a disowned job, one under setsid gets no signal from its terminal.
    preexec_fn=None if way == "setsid" else lambda: fcntl.ioctl(0, termios.TIOCSCTTY, 0),
)
os.close(terminal)
os.read(window, 1)
os.close(window)
print(json.dumps(job.wait()))
