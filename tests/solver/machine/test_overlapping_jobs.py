import threading

from threadpoolctl import threadpool_limits

from solver.machine.threads import thread_budget
from tests.solver.machine.test_threads import blas


def test_blas_gets_its_threads_back_though_the_first_job_ends_first():
    begun, may_end = threading.Event(), threading.Event()

    def second_job():
        with thread_budget(1000, 1000):
            begun.set()
            may_end.wait(60)

    with threadpool_limits(2):
        with thread_budget(1000, 1000):
            (other := threading.Thread(target=second_job)).start()
            begun.wait(60)
            during = blas()
        may_end.set()
        other.join()
        assert (during, blas()) == ({1}, {2})
