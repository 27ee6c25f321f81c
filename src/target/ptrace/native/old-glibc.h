// glibc 2.32 and 2.34 moved functions into libc under new version names, and the linker takes the newest name. The
// first names lead to the same code, and let what is built here load on glibc 2.28.
#include <features.h>

#if defined __GLIBC__ && defined __x86_64__
#define FIRST_GLIBC "GLIBC_2.2.5"
#elif defined __GLIBC__ && defined __aarch64__
#define FIRST_GLIBC "GLIBC_2.17"
#endif

#ifdef FIRST_GLIBC
#define OLDEST_VERSION(name) __asm__(".symver " #name "," #name "@" FIRST_GLIBC)
#else
#define OLDEST_VERSION(name)
#endif
