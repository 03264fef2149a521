"""A user's own policy, kept on a thread of its own so that it can neither stop nor hold up the daemon."""

import queue
import threading

from crmac.control.own_policy import OwnPolicy
from crmac.daemon.logs import Faults


class PolicyThread:
    def __init__(self, policy: OwnPolicy, patience: float, faults: Faults) -> None:
        self._policy, self._patience, self._faults = policy, patience, faults
        self._questions: queue.SimpleQueue[tuple[int, bytes] | None] = queue.SimpleQueue()
        self._answers: queue.SimpleQueue[int | BaseException] = queue.SimpleQueue()
        self._overdue = False
        threading.Thread(target=self._serve, name="policy", daemon=True).start()

    def wish(self, in_use: int, outcomes: bytes) -> int | None:
        """None if it raised or was slow. It is not shown the slots that pass while it is still thinking."""
        try:
            if self._overdue:
                self._answers.get_nowait()
            self._overdue = True
            self._questions.put((in_use, outcomes))
            answer = self._answers.get(timeout=self._patience)
        except queue.Empty:
            self._faults.note("policy_slow", f"over {1e3 * self._patience:g} ms")
            return None
        self._overdue = False
        if isinstance(answer, BaseException):
            self._faults.note("policy_failed", answer)
            return None
        return answer

    def close(self) -> None:
        self._questions.put(None)

    def _serve(self) -> None:
        while question := self._questions.get():
            try:
                self._answers.put(self._policy.wish(*question))
            except BaseException as error:  # sys.exit too
                self._answers.put(error)
