# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a compiled Qt example for a moment, and prints what its displays were fed, as JSON.

Usage: run_example.py FILE.py [SCREENSHOT.png]
"""
import json
import runpy
import sys
import time
from pathlib import Path

from gnuradio import blocks
from PyQt5 import Qt


def main(path, screenshot=None):
    application = Qt.QApplication([])
    generated = runpy.run_path(path)
    flowgraph = generated[Path(path).stem]()
    generated.get("snippets_main_after_init", id)(flowgraph)
    probe = blocks.probe_signal_f()
    if hasattr(flowgraph, "ber"):
        flowgraph.connect(flowgraph.average, probe)
    flowgraph.start()
    flowgraph.show()

    def wait_for(condition):
        end = time.monotonic() + 60
        while not condition() and time.monotonic() < end:
            application.processEvents()
            time.sleep(0.01)

    if hasattr(flowgraph, "monitor"):
        wait_for(lambda: flowgraph.monitor.counts["bursts"] > 100)
        result = flowgraph.monitor.counts
    else:
        wait_for(lambda: flowgraph.ber.nitems_read(0) > 800000)
        result = {"percent_wrong": probe.level()}
    if screenshot:
        flowgraph.grab().save(screenshot)
    flowgraph.stop()
    flowgraph.wait()
    area = flowgraph.top_scroll
    scrolls = area.horizontalScrollBar().maximum() + area.verticalScrollBar().maximum() > 0
    print(json.dumps({**result, "size": [flowgraph.width(), flowgraph.height()], "scrolls": scrolls,
                      "screen": application.primaryScreen().size().width()}))


if __name__ == "__main__":
    main(*sys.argv[1:])
