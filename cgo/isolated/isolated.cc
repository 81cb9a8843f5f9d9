#include <fcntl.h>
#include <signal.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <exception>
#include <new>

#include "protocol.h"

namespace {

// Leaves the child with the pipe as descriptor 3 and nothing else of its parent's:
// no locks, no terminal for the libraries to print on, and none of Go's handlers.
void detach(int pipe, int cpu_seconds) {
  for (int number = 1; number < NSIG; ++number) signal(number, SIG_DFL);
  signal(SIGINT, SIG_IGN);  // the parent decides what Ctrl-C means
  signal(SIGTERM, SIG_IGN);
  sigset_t none;
  sigemptyset(&none);
  sigprocmask(SIG_SETMASK, &none, nullptr);
  dup2(pipe, 3);
  const int nowhere = open("/dev/null", O_RDWR);
  for (int descriptor = 0; descriptor < 3; ++descriptor) dup2(nowhere, descriptor);
  bool closed = false;
#if defined(SYS_close_range)
  closed = syscall(SYS_close_range, 4, ~0u, 0) == 0;
#endif
  for (int descriptor = 4; !closed && descriptor < 1024; ++descriptor) close(descriptor);
  const rlimit no_core{0, 0}, time{rlim_t(cpu_seconds), rlim_t(cpu_seconds)};
  setrlimit(RLIMIT_CORE, &no_core);
  setrlimit(RLIMIT_CPU, &time);
}

}  // namespace

// Returns the child's process id, or -1. The child never returns to Go.
extern "C" int wlno_fork_reader(void* reader, int pipe, int cpu_seconds, const char* path,
                                const char* name, const int64_t* ranges, int rank) {
  if (const int child = fork()) return child;
  detach(pipe, cpu_seconds);
  wlno::Reply reply(fdopen(3, "w"));
  try {
    wlno::Request request{path, name, {}};
    for (int n = 0; n < rank; ++n, ranges += 3)
      request.selection.push_back({ranges[0], ranges[1], ranges[2]});
    reinterpret_cast<wlno::Reader>(reader)(request, reply);
  } catch (const std::bad_alloc&) {
    reply.failure("it asks for more memory than there is");
  } catch (const std::exception& error) {
    reply.failure(error.what());
  } catch (...) {
    reply.failure("its library failed without a reason");
  }
  reply.end();
  _exit(0);
}
