"""Tests any mechanism's properties, as a black box, and explains what it finds."""

from ridemarket.audit.auditor import assert_claims, audit_mechanism
from ridemarket.audit.case import Case, Lie
from ridemarket.audit.exhaustive import Grid
from ridemarket.audit.outcome_checks import best_welfare, blocking_pairs
from ridemarket.audit.verdict import Audit, Finding, Verdict
from ridemarket.audit.witness import Witness

__all__ = [
    "Audit",
    "Case",
    "Finding",
    "Grid",
    "Lie",
    "Verdict",
    "Witness",
    "assert_claims",
    "audit_mechanism",
    "best_welfare",
    "blocking_pairs",
]
