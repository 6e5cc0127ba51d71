"""Runs a command and prints its wall time, processor time, peak memory and standard output as JSON.

Usage: measure.py COMMAND...
"""

import json
import resource
import subprocess
import sys
import time

start = time.perf_counter()
output = subprocess.run(sys.argv[1:], check=True, stdout=subprocess.PIPE, text=True).stdout
seconds = time.perf_counter() - start
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
cost = {"seconds": seconds, "coreSeconds": usage.ru_utime + usage.ru_stime, "megabytes": peak / 1e6}
print(json.dumps({**cost, "output": output}))
