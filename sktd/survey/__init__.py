"""From a site's export to its worst loops, what to do about each, and a report."""

from sktd.survey._draft import draft_loops
from sktd.survey._report import LoopResult, Survey
from sktd.survey._stretches import informative_stretches
from sktd.survey._survey import survey_loops

__all__ = ["LoopResult", "Survey", "draft_loops", "informative_stretches", "survey_loops"]
