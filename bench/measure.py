"""Runs a command and prints its wall time, processor time, peak memory and standard output as JSON.

Usage: measure.py COMMAND...
"""

import json
import resource
import subprocess
import sys
import time

start = time.perf_counter()
run = subprocess.run(sys.argv[1:], check=False, stdout=subprocess.PIPE, text=True)
seconds = time.perf_counter() - start
if run.returncode:
    sys.exit(run.returncode)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
cost = {"seconds": seconds, "coreSeconds": usage.ru_utime + usage.ru_stime, "megabytes": peak / 1e6}
print(json.dumps({**cost, "output": run.stdout}))
