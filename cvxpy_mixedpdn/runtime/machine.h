/* What Cython cannot say portably: atomics, yielding, prefetching, and processor modes. */
#include <stdint.h>

#ifdef _MSC_VER
#include <windows.h>
#define atomic_add(p, n) InterlockedExchangeAdd((volatile long *)(p), (n))
#define atomic_swap(p, n) InterlockedExchange((volatile long *)(p), (n))
#define atomic_read(p) InterlockedOr((volatile long *)(p), 0)
#define atomic_raise(p) InterlockedExchange((volatile long *)(p), 1)
#define yield_core() SwitchToThread()
#define prefetch(p) ((void)(p))
#define not_vectorized() ((void)0)
#else
#include <sched.h>
#define atomic_add(p, n) __atomic_fetch_add((p), (n), __ATOMIC_SEQ_CST)
#define atomic_swap(p, n) __atomic_exchange_n((p), (n), __ATOMIC_SEQ_CST)
#define atomic_read(p) __atomic_load_n((p), __ATOMIC_SEQ_CST)
#define atomic_raise(p) __atomic_store_n((p), 1, __ATOMIC_RELEASE)
#define yield_core() sched_yield()
#define prefetch(p) __builtin_prefetch(p)
#define not_vectorized() __asm__ volatile("")
#endif

/* Such a function is compiled twice, and the loader chooses the copy that the processor can run. */
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
#define VECTORIZED __attribute__((target_clones("avx2", "default"))) void
#define has_avx512() (__builtin_cpu_supports("avx512f") != 0)
#else
#define VECTORIZED void
#define has_avx512() 0
#endif

/* Fill-in decays into subnormal numbers, on which x86 is a hundred times slower. */
#if defined(__SSE2__) || defined(_M_X64)
#include <xmmintrin.h>
#define FLUSH_SUBNORMALS 0x8040
static inline unsigned flush_subnormals(void) {
    unsigned mode = _mm_getcsr();
    _mm_setcsr(mode | FLUSH_SUBNORMALS);
    return mode;
}
#define restore_subnormals(mode) _mm_setcsr(mode)
#else
#define flush_subnormals() 0u
#define restore_subnormals(mode) ((void)(mode))
#endif
