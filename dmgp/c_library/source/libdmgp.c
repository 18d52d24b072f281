/* The way from a C or Fortran call to dmgp, which runs in a process of its own: the worker.
 *
 * So the program shares no interpreter, lock, thread or library with dmgp. While a call lasts, the
 * calling thread carries out the worker's orders: to write and read the program's memory, and to
 * call functions, such as MPI's. worker.py is the other end.
 *
 * Every argument of METIS and ParMETIS is a pointer, so all calls go through dmgp_call as a list
 * of addresses, and this file needs no mpi.h. `dmgp c-library` writes a function for each
 * prototype in the headers, and build.h.
 */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "build.h"
#include "interface.h"
#include "metis.h"

typedef intptr_t word;

/* A function to call. If `flag` is set, the call is repeated until it has set that. */
typedef struct {
  word (*function)(word, word, word, word, word, word, word);
  volatile int *flag;
  word arguments[7];
} Order;

typedef struct Worker {
  struct Worker *next;
  int socket, is_busy;
  ino_t inode; /* Tells whether the program has closed the socket and reused its number. */
  Order if_lost; /* How to abort the job, if other ranks would wait for a worker that dies. */
  word scratch[1 << 15];
} Worker;

static Worker *workers;
static pthread_mutex_t workers_lock = PTHREAD_MUTEX_INITIALIZER;
/* METIS's calls take turns, since each uses all of the process's cores. ParMETIS's must not: two
 * ranks might choose different orders, and wait for each other. */
static pthread_mutex_t serial_turn = PTHREAD_MUTEX_INITIALIZER;
static pthread_once_t prepared = PTHREAD_ONCE_INIT;

/* Starting and keeping workers */

/* The program's, except for what tells the loader about the program's own libraries. */
static char **workers_environment(void) {
  size_t count = 0, kept = 0;
  while (environ && environ[count]) count++;
  char **variables = calloc(count + 2, sizeof *variables);
  if (!variables) return NULL;
  for (char **each = environ; count--; each++)
    if (strncmp(*each, "LD_PRELOAD=", 11) && strncmp(*each, "LD_LIBRARY_PATH=", 16))
      variables[kept++] = *each;
  variables[kept] = "LD_LIBRARY_PATH=" DMGP_LIBRARY_PATH;
  return variables;
}

/* Returns an errno. Unlike fork, posix_spawn leaves memory alone that a network card has pinned. */
static int spawn(int socket) {
  char *command[] = {DMGP_PYTHON, "-I", "-X", "utf8", "-c", DMGP_START, NULL};
  char **variables = workers_environment();
  if (!variables) return ENOMEM;
  posix_spawn_file_actions_t files;
  posix_spawn_file_actions_init(&files);
  posix_spawn_file_actions_adddup2(&files, socket, STDIN_FILENO);
  posix_spawn_file_actions_addopen(&files, STDOUT_FILENO, "/dev/null", O_WRONLY, 0);
  /* What a signal to the whole job means is for the program to say. Ctrl-Z stops both. */
  sigset_t blocked;
  sigfillset(&blocked);
  sigdelset(&blocked, SIGTSTP);
  posix_spawnattr_t attributes;
  posix_spawnattr_init(&attributes);
  posix_spawnattr_setsigmask(&attributes, &blocked);
  posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_USEVFORK);

  pid_t child;
  int error = posix_spawn(&child, DMGP_PYTHON, &files, &attributes, command, variables);
  /* It forks and ends at once, so the program has no child that it knows nothing of. */
  while (!error && waitpid(child, NULL, 0) < 0 && errno == EINTR) continue;
  posix_spawnattr_destroy(&attributes);
  posix_spawn_file_actions_destroy(&files);
  free(variables);
  return error;
}

/* Returns an errno. */
static int start(Worker *worker) {
  int ends[2], error;
  if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends)) return errno;
  /* Not in the place of a standard stream that the program has closed. */
  for (int side = 0; side < 2; side++) {
    int moved = fcntl(ends[side], F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
    close(ends[side]);
    ends[side] = moved;
  }
  struct stat status;
  error = ends[0] < 0 || ends[1] < 0 || fstat(ends[0], &status) ? EMFILE : spawn(ends[1]);
  close(ends[1]);
  if (error)
    close(ends[0]);
  else
    worker->socket = ends[0], worker->inode = status.st_ino;
  return error;
}

static int has_socket(const Worker *worker) {
  struct stat status;
  return !fstat(worker->socket, &status) && S_ISSOCK(status.st_mode) &&
         status.st_ino == worker->inode;
}

/* A worker ends when its socket closes, and so also with the program. */
static void dismiss(Worker *worker) {
  if (has_socket(worker)) close(worker->socket);
  worker->socket = -1;
}

/* An idle worker, which is started if need be. Null, with an errno, if that fails. */
static Worker *take_worker(int *error) {
  pthread_mutex_lock(&workers_lock);
  Worker *worker = workers;
  while (worker && worker->is_busy) worker = worker->next;
  if (!worker && (worker = calloc(1, sizeof *worker)))
    worker->socket = -1, worker->next = workers, workers = worker;
  *error = worker ? 0 : ENOMEM;
  if (worker) {
    struct pollfd hung_up = {worker->socket, POLLIN, 0};
    if (!has_socket(worker) || poll(&hung_up, 1, 0) > 0) {
      dismiss(worker);
      *error = start(worker);
    }
    worker->is_busy = !*error;
  }
  pthread_mutex_unlock(&workers_lock);
  return *error ? NULL : worker;
}

static void give_back(Worker *worker, int is_lost) {
  pthread_mutex_lock(&workers_lock);
  if (is_lost) dismiss(worker);
  worker->is_busy = 0;
  pthread_mutex_unlock(&workers_lock);
}

static void before_fork(void) { pthread_mutex_lock(&workers_lock); }

static void in_parent(void) { pthread_mutex_unlock(&workers_lock); }

/* The child starts workers of its own, and no thread there is in the middle of a call. */
static void in_child(void) {
  for (Worker *each = workers; each; each = each->next) dismiss(each), each->is_busy = 0;
  pthread_mutex_init(&serial_turn, NULL);
  pthread_mutex_unlock(&workers_lock);
}

static void prepare(void) { pthread_atfork(before_fork, in_parent, in_child); }

/* Carrying out a worker's orders */

enum { RECEIVE, SEND };

/* Move all of these spans of memory, which uses their list up. Returns whether it could. */
static int move(int socket, int direction, struct iovec *spans, size_t count) {
  for (ssize_t moved = 0;;) {
    for (; count && (size_t)moved >= spans->iov_len; spans++, count--) moved -= spans->iov_len;
    if (!count) return 1;
    spans->iov_base = (char *)spans->iov_base + moved;
    spans->iov_len -= moved;
    struct msghdr part = {.msg_iov = spans, .msg_iovlen = count < IOV_MAX ? count : IOV_MAX};
    do
      moved = direction == SEND ? sendmsg(socket, &part, MSG_NOSIGNAL) : recvmsg(socket, &part, 0);
    while (moved < 0 && errno == EINTR);
    if (!moved) errno = EPIPE;
    if (moved <= 0) return 0;
  }
}

static word carry_out(const Order *order) {
  const word *a = order->arguments;
  for (;; sched_yield()) {
    word result = order->function(a[0], a[1], a[2], a[3], a[4], a[5], a[6]);
    if (!order->flag || *order->flag) return result;
  }
}

/* One batch: fill spans of memory, call functions, and send back the last one's result and other
 * spans. Returns whether the worker is still there. A batch with a status ends the call. */
static int serve_batch(int socket, int *status) {
  struct {
    word status, writes, orders, reads;
  } batch;
  if (!move(socket, RECEIVE, &(struct iovec){&batch, sizeof batch}, 1)) return 0;
  /* The list of reads has a first place for the result. */
  size_t size = (batch.writes + 1 + batch.reads) * sizeof(struct iovec);
  size += batch.orders * sizeof(Order);
  struct iovec *writes = malloc(size);
  int is_there = writes && move(socket, RECEIVE, &(struct iovec){writes, size}, 1) &&
                 move(socket, RECEIVE, writes, batch.writes);
  if (is_there) {
    Order *orders = (Order *)(writes + batch.writes);
    struct iovec *reads = (struct iovec *)(orders + batch.orders);
    word result = 0;
    for (word each = 0; each < batch.orders; each++) result = carry_out(&orders[each]);
    reads[0] = (struct iovec){&result, sizeof result};
    is_there = move(socket, SEND, reads, 1 + batch.reads);
    *status = batch.status;
  }
  free(writes);
  return is_there;
}

static int serve_call(const Interface *interface, const char *name, void **pointers,
                      int is_fortran) {
  int error, status = 0;
  Worker *worker = take_worker(&error);
  if (!worker) {
    fprintf(stderr, "dmgp: error: %s: cannot start %s: %s\n", name, DMGP_PYTHON, strerror(error));
    return METIS_ERROR;
  }
  worker->if_lost.function = NULL;
  /* worker.py's Greeting. */
  word greeting[] = {(word)name, strlen(name), (word)pointers, is_fortran,
                     interface->index_width, interface->real_width, interface->numbering,
                     syscall(SYS_gettid), (word)dlsym, (word)worker->scratch,
                     sizeof worker->scratch, (word)&worker->if_lost};
  int is_there = move(worker->socket, SEND, &(struct iovec){greeting, sizeof greeting}, 1);
  while (is_there && !status) is_there = serve_batch(worker->socket, &status);
  if (!is_there) {
    const char *cause = errno == EFAULT ? "an array is shorter than the other arguments say"
                                        : "the worker has failed, or was killed for its memory";
    fprintf(stderr, "dmgp: error: %s: %s\n", name, cause);
    if (worker->if_lost.function) {
      carry_out(&worker->if_lost);
      _exit(1); /* Some libraries return from an abort. */
    }
  }
  give_back(worker, !is_there);
  return is_there ? status : METIS_ERROR;
}

__attribute__((visibility("hidden"))) int dmgp_call(const char *name, void **pointers,
                                                    int is_fortran, int is_serial) {
  int cancelling;
  pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancelling);
  pthread_once(&prepared, prepare);
  const Interface *interface = programs_interface();
  if (is_serial) pthread_mutex_lock(&serial_turn);
  int status = serve_call(interface, name, pointers, is_fortran);
  if (is_serial) pthread_mutex_unlock(&serial_turn);
  pthread_setcancelstate(cancelling, NULL);
  return status;
}
