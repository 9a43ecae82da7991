from threadpoolctl import threadpool_limits

from gnep_toolkit.linalg.blas_threads import _libraries, one_blas_thread


def counts():
    return [library.num_threads for library in _libraries()]


def test_overlapping_uses_restore_the_users_setting():
    with threadpool_limits(2):
        before, first, second = counts(), one_blas_thread(), one_blas_thread()
        first.__enter__()
        second.__enter__()
        assert counts() == [1] * len(before)
        first.__exit__(None, None, None)
        second.__exit__(None, None, None)
        assert counts() == before
