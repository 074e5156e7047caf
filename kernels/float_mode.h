/* Numbers below 2.2e-308 cost a hundred times more on many processors, and a decaying signal ends
 * among them. So they count as zero while a run is under way, and the caller's mode is put back. */
#ifndef FLOWSIM_FLOAT_MODE_H
#define FLOWSIM_FLOAT_MODE_H

#include <stdint.h>

#if defined(__x86_64__) || defined(_M_X64)
#include <xmmintrin.h>
#define NO_DENORMALS 0x8040
static inline uint64_t float_mode(void) { return _mm_getcsr(); }
static inline void set_float_mode(uint64_t mode) { _mm_setcsr((unsigned)mode); }
#elif defined(__GNUC__) && defined(__aarch64__)
#define NO_DENORMALS 0x1000000
static inline uint64_t float_mode(void) {
    uint64_t mode;
    __asm__ volatile("mrs %0, fpcr" : "=r"(mode));
    return mode;
}
static inline void set_float_mode(uint64_t mode) {
    __asm__ volatile("msr fpcr, %0" : : "r"(mode) : "memory");
}
#else
#define NO_DENORMALS 0
static inline uint64_t float_mode(void) { return 0; }
static inline void set_float_mode(uint64_t mode) { (void)mode; }
#endif

#endif
