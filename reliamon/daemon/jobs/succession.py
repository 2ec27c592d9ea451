"""How the jobs of a reloaded configuration take over from the running ones, with no gap in any series."""

from collections.abc import Mapping, Sequence

from reliamon.config.loader import Config
from reliamon.core.monitor import Monitor
from reliamon.daemon.jobs.job import Job


def subject_definitions(config: Config, monitor: Monitor) -> dict[str, object]:
    """What each `Job.subject` stands for. Under an equal definition, an old result is only a little late."""
    systems = {f"system {name!r}": model for name, model in monitor.models().items()}
    slas = {
        f"SLA {name!r}": (_section(config, monitor, name), monitor.models().get(sla.system))
        for name, sla in monitor.plant.slas.items()
    }
    return {**systems, **slas}


def _section(config: Config, monitor: Monitor, sla: str) -> object:
    instance = monitor.plant.sla_instances.get(sla)
    written = config.sections.slas[instance.template if instance else sla]
    return config.inventory.sla(sla, written), config.plant.zone


class Succession:
    """Pairs each new job with the running one of the same title."""

    def __init__(
        self,
        old: Sequence[Job],
        new: Sequence[Job],
        before: Mapping[str, object],
        after: Mapping[str, object],
    ) -> None:
        """`before` and `after` are the definitions of their subjects."""
        unchanged = {subject for subject, definition in after.items() if before.get(subject) == definition}
        by_title = {job.title: job for job in old}
        pairs = [(by_title[job.title], job) for job in new if job.title in by_title]
        self._alike = [(former, job) for former, job in pairs if job.subject in unchanged]
        self._changed = [(former, job) for former, job in pairs if job.subject not in unchanged]
        self.jobs = sorted(new, key=lambda job: job.subject in unchanged)
        """The new jobs, with those first that the change-over may have to wait for."""

    @property
    def possible(self) -> bool:
        """Whether each figure that is shown, and whose subject has changed, has its new answer."""
        return all(job.answered or old.result is None for old, job in self._changed)

    def hand_over(self) -> None:
        """Gives each job that has not run yet its predecessor's result, if their subjects are alike."""
        for old, job in self._alike:
            if not job.answered:
                job.inherit(old)
