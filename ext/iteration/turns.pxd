# Counters that threads share without the GIL. What a thread wrote before it counted is seen by any
# thread that then reads the count.

from libc.stdint cimport int64_t


cdef extern from * nogil:
    """
    #ifdef _WIN32
    #include <windows.h>
    #define eh_count_up(count) (InterlockedIncrement64(count) - 1)
    #define eh_read_count(count) InterlockedCompareExchange64(count, 0, 0)
    #define eh_give_way() SwitchToThread()
    #else
    #include <sched.h>
    #define eh_count_up(count) __atomic_fetch_add(count, 1, __ATOMIC_ACQ_REL)
    #define eh_read_count(count) __atomic_load_n(count, __ATOMIC_ACQUIRE)
    #define eh_give_way() sched_yield()
    #endif
    """
    int64_t count_up "eh_count_up"(int64_t* count)  # returns the count before
    int64_t read_count "eh_read_count"(int64_t* count)
    void give_way "eh_give_way"()  # lets another thread have the core, if one is waiting
