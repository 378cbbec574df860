"""The files of an audit: its verdicts, each witness, and a test for each refuted claim."""

from ridemarket.audit import Audit
from ridemarket.io.writing import csv_text, json_text
from ridemarket.market.market import market_settings
from ridemarket.reports.parts import Files, intake_files


def audit_files(audit: Audit) -> Files:
    files = intake_files(audit.market)
    for verdict in audit.verdicts:
        if (witness := verdict.witness) is not None:
            files[f"witness-{verdict.property}.json"] = witness.to_json()
            if verdict.claimed and witness.replays_by_name():
                files[f"test_witness_{verdict.property.name.lower()}.py"] = witness.as_test()
    if audit.best_lies is not None:
        files["best_lies.csv"] = csv_text(audit.best_lies)
    summary = audit.summary()
    if audit.market is not None:
        summary["settings"] |= market_settings(audit.market)
    return files | {"audit.json": json_text(summary | {"files": list(files)})}
