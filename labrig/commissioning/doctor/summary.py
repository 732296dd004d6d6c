"""The end of `doctor`'s output: a few lines to paste into a bug report."""

import platform
from collections.abc import Sequence
from importlib.metadata import version

from labrig.commissioning.doctor.diagnosis import Finding
from labrig.config.bench import Bench
from labrig.instruments import VnaSettings
from labrig.instruments.kinds import label_of


def summarise(bench: Bench, findings: Sequence[Finding], *, is_simulated: bool) -> str:
    """The software, each instrument, and all that did not simply pass.

    It may name hosts, so pass it through `Transcript.redact`.
    """
    software = ", ".join(f"{name} {version(name)}" for name in ("labrig", "pyvisa-py", "pyserial"))
    system = f"{platform.system()} {platform.release()}"
    lines = [f"{software}, Python {platform.python_version()}, {system}"]
    for instrument in bench.instruments:
        label, settings = label_of(instrument.name), instrument.settings
        link = f" over {_transport(settings)}" if isinstance(settings, VnaSettings) else ""
        connected = (f for f in findings if f.step.startswith(f"{label}: connect"))
        identity = next((f.detail for f in connected if f.outcome == "passed"), "Not connected.")
        lines.append(f"{label}, driver {settings.driver}{link}: {identity}")
    lines += (
        f"{finding.outcome.lower()}: {finding.step}. {finding.detail}"
        for finding in findings
        if finding.outcome not in ("passed", "skipped")
    )
    outcomes: list[str] = [finding.outcome for finding in findings]
    counts = (f"{outcomes.count(kind)} {kind.lower()}" for kind in ("passed", "FAILED", "skipped"))
    remark = " The bench was simulated." if is_simulated else ""
    total = f"Steps: {', '.join(counts)}. Warnings: {outcomes.count('warning')}.{remark}"
    return "\n".join(["Summary, to paste into a bug report:", *(f"- {x}" for x in lines), total])


def _transport(settings: VnaSettings) -> str:
    address = settings.address.upper()
    if address.endswith("::SOCKET"):
        name = "a raw socket"
    elif address.startswith("TCPIP"):
        name = "HiSLIP" if "HISLIP" in address else "VXI-11"
    else:
        name = address.partition("::")[0]
    return name if settings.visa_library == "@py" else f"{name}, with an installed VISA"
