"""`labrig resume`."""

from pathlib import Path

import click

from labrig.cli.options import PATH, transcript_option


@click.command()
@click.argument("folder", metavar="RUN", type=PATH)
@click.option("--bench", type=PATH, help="The same bench, at other addresses.")
@transcript_option
def command(folder: Path, bench: Path | None, transcript: Path | None) -> None:
    """Finish a stopped RUN, with the recipe and the plan that it stores."""
    from labrig.cli.measuring import Measurement
    from labrig.cli.night import EXIT_CODES, holding, notifying
    from labrig.config.stored import bench_to_resume, stored_source
    from labrig.sequencer.plan import Plan
    from labrig.store.layout import MANIFEST
    from labrig.store.writer import RunWriter

    with RunWriter(folder) as writer:
        manifest = writer.run.manifest
        source = stored_source(manifest, folder / MANIFEST)
        settings = bench_to_resume(manifest, folder / MANIFEST, bench)
        own_simulators = writer.run.simulated and settings.simulated is None
        with (
            holding([] if own_simulators else [settings], transcript) as hookups,
            notifying(settings.notify) as notifier,
        ):
            if bench is not None and not own_simulators:
                writer.update(
                    bench=settings.model_dump(mode="json"), bench_file=str(bench.resolve())
                )
            plan = Plan.from_json(manifest["plan"])
            ending = Measurement(source, settings, plan, writer, notifier).carry_out(hookups)
    raise SystemExit(EXIT_CODES[ending.kind])
