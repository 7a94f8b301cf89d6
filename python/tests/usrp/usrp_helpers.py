# SPDX-License-Identifier: GPL-3.0-or-later
"""Arrays, data and checks that the USRP tests share."""
from link_helpers import burst_bytes, random_bytes
from virtual_usrp.rack import PORTS

MODELS = list(PORTS)
PAIRS = ["X310", "B210"]  # two boards in one device, and two devices
DATA = random_bytes(12 * burst_bytes(4))


def boards(model, antennas=4, names="abcdefgh"):
    return dict.fromkeys(names[:-(-antennas // PORTS[model])], model)


def finish(process, status=0):
    """Returns the standard output, and after a failure the errors too."""
    output, errors = process.communicate(timeout=200)
    assert process.returncode == status and "Traceback" not in errors, (process.returncode, output + errors)
    return output + errors if status else output
