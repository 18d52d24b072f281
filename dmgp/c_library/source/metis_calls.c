/* The calls of METIS that need no worker. compiling.py writes the others. */
#include <limits.h>
#include <stdlib.h>
#include <string.h>

#include "interface.h"
#include "metis.h"

#define FORTRAN_NAMES(name, lower, upper)                       \
  __typeof__(name) lower __attribute__((alias(#name)));         \
  __typeof__(name) lower##_ __attribute__((alias(#name)));      \
  __typeof__(name) lower##__ __attribute__((alias(#name)));     \
  __typeof__(name) upper __attribute__((alias(#name)))

int METIS_SetDefaultOptions(idx_t *options) {
  if (!options) return METIS_ERROR_INPUT;
  memset(options, -1, METIS_NOPTIONS * programs_interface()->index_width / CHAR_BIT);
  return METIS_OK;
}
FORTRAN_NAMES(METIS_SetDefaultOptions, metis_setdefaultoptions, METIS_SETDEFAULTOPTIONS);

int METIS_Free(void *array) {
  free(array);
  return METIS_OK;
}
FORTRAN_NAMES(METIS_Free, metis_free, METIS_FREE);
