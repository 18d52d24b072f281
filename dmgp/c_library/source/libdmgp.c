/* The way from a C or Fortran call into dmgp's Python code.
 *
 * Every argument of METIS and ParMETIS is a pointer, so all calls go through dmgp_call as a list
 * of addresses, and this file needs no mpi.h. `dmgp c-library` writes a function for each
 * prototype in the headers, and build.h.
 *
 * The library is not linked against libpython: it finds each function by name. So a program that
 * never calls it pays nothing, and one that is itself Python lends its own interpreter.
 */
#include <Python.h>

#include <dlfcn.h>
#include <fenv.h>
#include <pthread.h>
#include <signal.h>

#include "build.h"
#include "metis.h"

#define PYTHON(name) ((__typeof__(&name))dlsym(RTLD_DEFAULT, #name))

static pthread_once_t started = PTHREAD_ONCE_INIT;
static char failure[1024] = "it has been shut down";
static int is_guest;
static PyObject *enter; /* Guarded by the interpreter lock. */

static int is_running(void) { return PYTHON(Py_IsInitialized) && PYTHON(Py_IsInitialized)(); }

static void fail(const char *cause) { snprintf(failure, sizeof failure, "%s", cause); }

/* An isolated interpreter ignores PYTHONHOME and the like, and sets no locale or signal handler. */
static PyStatus start_isolated(void) {
  PyPreConfig early;
  PYTHON(PyPreConfig_InitIsolatedConfig)(&early);
  early.utf8_mode = 1;
  PyStatus status = PYTHON(Py_PreInitialize)(&early);

  PyConfig config;
  PYTHON(PyConfig_InitIsolatedConfig)(&config);
  if (!PYTHON(PyStatus_Exception)(status))
    status = PYTHON(PyConfig_SetBytesString)(&config, &config.program_name, DMGP_PYTHON);
  if (!PYTHON(PyStatus_Exception)(status)) status = PYTHON(Py_InitializeFromConfig)(&config);
  PYTHON(PyConfig_Clear)(&config);
  return status;
}

/* Python's signal module takes SIGINT when it is first imported, whatever the configuration. */
static void import_signals_harmlessly(void) {
  struct sigaction hosts;
  sigaction(SIGINT, NULL, &hosts);
  PYTHON(Py_DecRef)(PYTHON(PyImport_ImportModule)("_signal"));
  sigaction(SIGINT, &hosts, NULL);
}

static void start(void) {
  /* Extension modules look for Python's functions among the global symbols. */
  if (!PYTHON(Py_IsInitialized) && !dlopen(DMGP_LIBPYTHON, RTLD_NOW | RTLD_GLOBAL)) {
    fail(dlerror());
  } else if (is_running()) {
    is_guest = 1;
  } else if (strncmp(PYTHON(Py_GetVersion)(), DMGP_PYTHON_SERIES, strlen(DMGP_PYTHON_SERIES))) {
    fail("the program is linked against another version");
  } else {
    PyStatus status = start_isolated();
    if (PYTHON(PyStatus_Exception)(status)) {
      fail(status.err_msg ? status.err_msg : "it did not start");
      return;
    }
    import_signals_harmlessly();
    PYTHON(PyEval_SaveThread)();
  }
}

/* Run bootstrap.py, and have it find the function that takes the calls. */
static PyObject *find_entry(void) {
  PyObject *names = PYTHON(PyDict_New)(), *found = NULL;
  PyObject *done = PYTHON(PyRun_StringFlags)(DMGP_BOOTSTRAP, Py_file_input, names, names, NULL);
  if (done) {
    PyObject *connect = PYTHON(PyDict_GetItemString)(names, "connect");
    found = PYTHON(PyObject_CallFunction)(connect, "si", DMGP_BUILD, is_guest);
  }
  PYTHON(Py_DecRef)(done);
  PYTHON(Py_DecRef)(names);
  return found;
}

static int call_python(const char *name, const char *parameters, void **pointers, int is_fortran) {
  PyGILState_STATE lock = PYTHON(PyGILState_Ensure)();
  PyObject *result = NULL;
  if (!enter) enter = find_entry();
  if (enter)
    result = PYTHON(PyObject_CallFunction)(enter, "ssKi", name, parameters,
                                           (unsigned long long)(uintptr_t)pointers, is_fortran);
  int status = result ? (int)PYTHON(PyLong_AsLong)(result) : METIS_ERROR;
  if (!result) PYTHON(PyErr_Print)();
  PYTHON(Py_DecRef)(result);
  PYTHON(PyGILState_Release)(lock);
  return status;
}

__attribute__((visibility("hidden"))) int dmgp_call(const char *name, const char *parameters,
                                                    void **pointers, int is_fortran) {
  /* A solver may trap floating-point exceptions, or round in a way of its own. */
  fenv_t hosts;
  fegetenv(&hosts);
  fesetenv(FE_DFL_ENV);

  int status = METIS_ERROR;
  pthread_once(&started, start);
  if (is_running())
    status = call_python(name, parameters, pointers, is_fortran);
  else
    fprintf(stderr, "dmgp: error: %s: cannot use %s: %s\n", name, DMGP_PYTHON, failure);

  fesetenv(&hosts);
  return status;
}

#define FORTRAN_NAMES(name, lower, upper)                       \
  __typeof__(name) lower __attribute__((alias(#name)));         \
  __typeof__(name) lower##_ __attribute__((alias(#name)));      \
  __typeof__(name) lower##__ __attribute__((alias(#name)));     \
  __typeof__(name) upper __attribute__((alias(#name)))

int METIS_SetDefaultOptions(idx_t *options) {
  if (!options) return METIS_ERROR_INPUT;
  for (int place = 0; place < METIS_NOPTIONS; place++) options[place] = -1;
  return METIS_OK;
}
FORTRAN_NAMES(METIS_SetDefaultOptions, metis_setdefaultoptions, METIS_SETDEFAULTOPTIONS);

int METIS_Free(void *array) {
  free(array);
  return METIS_OK;
}
FORTRAN_NAMES(METIS_Free, metis_free, METIS_FREE);
