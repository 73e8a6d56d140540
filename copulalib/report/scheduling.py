"""Run notebooks side by side, and give a cell that measures time the machine to itself."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path
from threading import Condition, Event, get_ident

# Each notebook has a worker for every core, so two keep the cores busy while one of them draws.
AT_ONCE = 2


class Company:
    """What the threads that run notebooks share: whose turn it is, and a signal to stop."""

    def __init__(self) -> None:
        self.stop = Event()
        self._changed = Condition()
        self._working: dict[int, bool] = {}  # for each thread, whether it works alone
        self._waiting_to_be_alone = 0

    def take_turn(self, *, alone: bool) -> None:
        """End this thread's turn and wait for its next. One that wants to be alone goes first."""
        with self._changed:
            self._waiting_to_be_alone += alone
            self.leave()
            self._changed.wait_for(lambda: not self._working if alone else self._may_join())
            self._waiting_to_be_alone -= alone
            self._working[get_ident()] = alone

    def leave(self) -> None:
        with self._changed:
            self._working.pop(get_ident(), None)
            self._changed.notify_all()

    def _may_join(self) -> bool:
        return not self._waiting_to_be_alone and not any(self._working.values())


def side_by_side(
    run: Callable[[Path, Company], None], notebooks: Sequence[Path], at_once: int
) -> None:
    """Call `run` on several notebooks at a time; a failure or an interruption stops them all."""
    company = Company()

    def take_part(notebook: Path) -> None:
        company.take_turn(alone=False)
        try:
            if not company.stop.is_set():
                run(notebook, company)
        finally:
            company.leave()

    with ThreadPoolExecutor(at_once) as pool:
        runs = [pool.submit(take_part, notebook) for notebook in notebooks]
        try:
            for finished in as_completed(runs):
                finished.result()
        except KeyboardInterrupt:
            company.stop.set()
            for started in runs:  # a notebook can say where it stopped
                started.result()
            raise
        finally:
            company.stop.set()
