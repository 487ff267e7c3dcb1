import runpy
from pathlib import Path


def test_every_listed_fault_can_still_be_planted():
    faults = runpy.run_path(str(Path(__file__).with_name("run.py")))["listed_faults"]()
    assert len(faults) >= 30
    for fault in faults:
        compile(fault.source, fault.file, "exec")
