"""Python runs this as it starts. A third of the time that importing scanpy takes would go into looking for garbage."""

import atexit
import gc

gc.set_threshold(500_000)
atexit.register(gc.freeze)
