"""Our Sony LFP forecast beside BLAST-Lite's curve, after 20 years of each SOC profile, at 25 °C and in Miami.

    python benchmarks/profile_agreement.py BLAST_PYTHON [--data FOLDER] [--keep FOLDER] [--model MODEL]

BLAST_PYTHON is an interpreter that has blast-lite==1.1.1. Its curves are slow, so --keep stores them for next time.
"""

import argparse
import json
import os
import subprocess
from pathlib import Path

import bayesage

YEARS = 20


def blast(python: str, keep: Path | None, profile: Path, temperature: list[str]) -> dict[str, float]:
    kept = keep / f"{profile.stem}-{temperature[-1]}.json" if keep else None
    if kept and kept.exists():
        return json.loads(kept.read_text())
    command = [python, str(Path(__file__).with_name("blast_curve.py")), str(profile), str(YEARS), *temperature]
    text = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    if kept:
        kept.parent.mkdir(parents=True, exist_ok=True)
        kept.write_text(text)
    return json.loads(text)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("blast_python")
    parser.add_argument("--data", type=Path, default=os.environ.get("BAYESAGE_REAL_DATA"))
    parser.add_argument("--keep", type=Path)
    parser.add_argument("--model", default="sony-lfp")
    given = parser.parse_args()
    if given.data is None:
        parser.error("give --data or set BAYESAGE_REAL_DATA")
    model, climate = bayesage.load(given.model), given.data / "usage" / "climate_tmy_hourly.csv"
    places = {
        "25 °C": ({"temperature_c": 25}, ["25"]),
        "Miami": ({"climate": climate, "climate_column": "miami_c"}, [str(climate), "miami_c"]),
    }
    print("| profile | at | our SOH (90 % band) | BLAST-Lite | storage: ours, theirs | cycling: ours, theirs |")
    print("|---|---|---|---|---|---|")
    for profile in sorted((given.data / "usage").glob("soc_*.csv")):
        for place, (settings, temperature) in places.items():
            ours = model.forecast(profile=profile, years=YEARS, **settings).to_frame().iloc[-1]
            theirs = blast(given.blast_python, given.keep, profile, temperature)
            print(
                f"| {profile.stem.removeprefix('soc_').replace('_', ' ')} | {place} "
                f"| {ours.soh_q50:.3f} ({ours.soh_q05:.2f} to {ours.soh_q95:.2f}) | {theirs['soh']:.3f} "
                f"| {ours.loss_storage:.3f}, {theirs['storage']:.3f} "
                f"| {ours.loss_cycling:.3f}, {theirs['cycling']:.3f} |"
            )


if __name__ == "__main__":
    main()
