"""Query parameters. An unknown one is refused, so that a typo never gets a default."""

from typing import Annotated

from pydantic import ConfigDict, Field

from app.errors import Problem
from app.runtime.settings import Settings
from ladmap._schema.jobs import Status
from ladmap._schema.options import OptionGroup

_DEFAULT_PAGE = 50
_Id = Annotated[str, Field(pattern=r"^[0-9a-f]{32}$")]


class Limited(OptionGroup):
    limit: Annotated[int, Field(ge=1)] | None = None
    """The most items in the answer."""

    def page_size(self, settings: Settings, default: int = _DEFAULT_PAGE) -> int:
        most = settings.max_page_size
        if (self.limit or 0) > most:
            detail = f"limit may be at most {most} (LADMAP_MAX_PAGE_SIZE). Ask for further pages."
            raise Problem(422, "invalid_option", detail)
        return self.limit or min(default, most)


class PageQuery(Limited):
    cursor: Annotated[str, Field(pattern=r"^[0-9]{1,18}$")] | None = None
    """The `next_cursor` of the page before."""


class JobsQuery(PageQuery):
    status: Status | list[Status] | None = None
    """Give it several times for any of several."""

    @property
    def statuses(self) -> list[Status]:
        return [self.status] if isinstance(self.status, str) else self.status or []


class DatasetJobsQuery(JobsQuery):
    dataset_id: _Id | None = None
    root_id: _Id | None = None
    """Only the jobs of this family."""
    current: bool | None = None
    """True lists each family once, by its current job."""
    q: Annotated[str, Field(max_length=255)] | None = None
    """Only jobs whose dataset's name has this text in it, in any case, or whose model it is."""


class SamplesQuery(PageQuery):
    q: Annotated[str, Field(max_length=1000)] | None = None
    """Only samples with this in their name, their text or a cell, in any case. A number must be a
    whole cell. Samples that have no names are found by their index."""
    cluster: Annotated[str, Field(max_length=255)] | None = None
    """Only the members of the cluster with this name, or else with this label."""


class TraceQuery(Limited):
    after: Annotated[int, Field(ge=0, lt=2**31)] = 0
    """Only iterations later than this."""


class WaitQuery(OptionGroup):
    wait: Annotated[float, Field(ge=0, le=60, allow_inf_nan=False)] = 0
    """Hold the answer for up to this many seconds, until it has finished."""


class PredictionQuery(OptionGroup):
    current: bool = False
    """Use the current revision of the job's family."""


class ResultQuery(OptionGroup):
    model_config = ConfigDict(extra="ignore")  # The route has always let others pass.

    labels: bool = True
    """False leaves out `labels`, `names` and a list of batches, which grow with the samples."""


class QuestionsQuery(OptionGroup):
    limit: Annotated[int, Field(ge=1, le=1000)] = 10
    """The most items in the answer."""


class ImageQuery(OptionGroup):
    height: Annotated[int, Field(ge=1, lt=2**31)] | None = None
    """With `width`, shows flat samples as images. By default, images are recognised."""

    width: Annotated[int, Field(ge=1, lt=2**31)] | None = None

    by_column: bool = False
    """Those images were flattened column by column, as MATLAB does."""


class MembersQuery(ImageQuery):
    first: Annotated[int, Field(ge=0, lt=2**31)] = 0
    """The first cluster to describe. An answer has up to 24."""


class ExperimentQuery(WaitQuery):
    rows: bool = True
    """False leaves `rows`, `summary` and `job_ids` empty, for a quick look at a large one."""
