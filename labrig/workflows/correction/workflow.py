"""The workflow of `labrig correct --measure`: devices on the VNA that was calibrated."""

from collections.abc import Sequence

from labrig.analysis.bench_checks import BenchJudge
from labrig.config.correction import Correction
from labrig.config.kit import Kit
from labrig.config.kit.schema import KitDevice
from labrig.config.loader import Document
from labrig.instruments import Refused
from labrig.sequencer.plan import StandardVisit
from labrig.sequencer.rig import Rig
from labrig.workflows.by_hand import HandProcedure, HandWorkflow
from labrig.workflows.correction.outputs import CorrectionOutputs
from labrig.workflows.correction.own_copy import own_copy

_ONLY_ITS_OWN = "A calibration holds only for the VNA and the settings that it was made with."


class CorrectionWorkflow(HandWorkflow[Correction]):
    name = "correction"
    key = "correction"
    schema = Correction
    outputs = CorrectionOutputs()
    has_a_users_file = False

    @staticmethod
    def recognises(document: Document) -> bool:
        return False

    @staticmethod
    def read(document: Document, bench: Document | None) -> None:
        """No file is recognised as one of its own, so none is ever read."""

    @property
    def kit(self) -> Kit:
        """With the new devices, so that a simulation has something to connect for each."""
        kit, device = self.source.kit, KitDevice(port=self.source.port)
        new = {name: device for name in self.source.devices if name not in kit.standards()}
        return kit.model_copy(update={"duts": kit.duts | new})

    @property
    def connected(self) -> Sequence[str]:
        return self.source.standards()

    def procedure(self, rig: Rig) -> "_CorrectionProcedure":
        return _CorrectionProcedure(rig, self.source)


class _CorrectionProcedure(HandProcedure):
    """It refuses another VNA before anything is set on it, and other settings before any sweep."""

    after_a_gap = (
        "The measurement was interrupted. The calibration holds only if the VNA and its cables "
        "did not change meanwhile, which a check standard would show."
    )

    def __init__(self, rig: Rig, source: Correction) -> None:
        super().__init__(rig, BenchJudge())
        self._source = source

    def connect(self, patience_s: float | None) -> None:
        """The run starts with the calibration's VNA and settings on record, as its own."""
        source, writer = self._source, self._rig.writer
        own_copy(source, writer.path)
        if source.vna and source.settings and writer.run.metadata.settings is None:
            writer.add_identity("vna", source.vna)
            writer.update(settings=source.settings)
        try:
            self._rig.set_up_vna(patience_s)
        except Refused as refusal:
            raise Refused(f"{refusal} {_ONLY_ITS_OWN}") from None
        found = writer.run.metadata.identities["vna"]
        if source.vna and source.vna.serial and source.vna.serial != found.serial:
            stated = f"the kit has the serial {source.vna.serial}"
            raise Refused(f"The VNA that answers is {found}, but {stated}. {_ONLY_ITS_OWN}")

    def what_to_connect(self, visit: StandardVisit) -> str:
        if visit.standard == self._source.check:
            return f"the check standard {visit.standard}"
        port = self._source.port
        return f"{visit.standard} to port {port}" if port else visit.standard
