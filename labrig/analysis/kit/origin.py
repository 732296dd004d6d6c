"""When and how a kit's standards were measured. A later device must be measured in the same way."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, Literal

from labrig.analysis.kit.data import KitData
from labrig.analysis.screening import Exactness, exactness
from labrig.instruments import Identity


@dataclass(frozen=True)
class Origin:
    """The `origin` of a saved calibration, which docs/correcting.md describes key by key."""

    measured_at: float
    """Seconds since the epoch."""
    dated_by: Literal["run", "kit", "files"]
    """What gave that time. A file's own date is too late if the file was copied."""
    simulated: bool
    from_waves: bool
    corrected: bool | None
    """Whether the VNA's own correction was on, if that is known."""
    exactness: Exactness
    vna: Identity | None = None
    """As it named itself in a run, or as the kit states it."""
    settings: Mapping[str, Any] | None = None
    """Of a run: the sweep as the VNA read it back."""
    bench_vna: Mapping[str, Any] = field(default_factory=dict)
    """Of a run: the `vna` block of its bench."""
    bench_file: str = ""
    ohms: float | None = None
    """The reference impedance that the thru's file states."""

    @property
    def date(self) -> str:
        text = f"{datetime.fromtimestamp(self.measured_at):%Y-%m-%d %H:%M}"
        return f"{text}, going by the dates of its files" if self.dated_by == "files" else text


def origin_of(data: KitData) -> Origin:
    kit, run = data.kit, data.provenance.get("run")
    usual = exactness([raw for name in kit.line_names for raw in data.sweeps[name]])
    if run is not None:
        settings, vna = run.get("settings"), run.get("identities", {}).get("vna")
        return Origin(
            run.get("created", 0.0),
            "run",
            data.simulated,
            from_waves=(settings or {}).get("kind") != "raw_s",
            corrected=False,
            exactness=usual,
            vna=Identity(**vna) if vna else None,
            settings=settings,
            bench_vna=run["bench"].get("vna", {}),
            bench_file=run.get("bench_file", ""),
        )
    stated = datetime.fromisoformat(kit.measured_on).timestamp() if kit.measured_on else None
    is_named = kit.vna_model or kit.vna_serial
    kit_folder = Path(data.provenance.get("kit_file", "")).parent
    return Origin(
        max(_times(data), default=0.0) if stated is None else stated,
        "files" if stated is None else "kit",
        data.simulated,
        data.from_waves,
        data.corrected,
        usual,
        Identity("", kit.vna_model or "", kit.vna_serial or "") if is_named else None,
        bench_file=str((kit_folder / kit.bench).resolve()) if kit.bench else "",
        ohms=data.ohms,
    )


def _times(data: KitData) -> Iterator[float]:
    """When the lines' files were last changed. They come first among the kit's files."""
    count = sum(len(line.data or ()) for line in data.kit.lines)
    return (file.stat().st_mtime for file in data.files[:count])
