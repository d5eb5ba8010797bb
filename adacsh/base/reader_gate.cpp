#include "adacsh/base/reader_gate.hpp"

#include <linux/membarrier.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <cerrno>
#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <thread>

namespace adacsh {
namespace {

bool membarrier(int command) { return ::syscall(SYS_membarrier, command, 0, 0) == 0; }

/// Returns once every thread of the process has been through a memory barrier.
void order_all_threads() {
  while (!membarrier(MEMBARRIER_CMD_PRIVATE_EXPEDITED)) {
    if (errno != ENOMEM) {
      // Going on could hand a reader the bytes of another block.
      std::perror("adacsh: membarrier stopped working; allow it in the system call filter");
      std::abort();
    }
    std::this_thread::yield();
  }
}

}  // namespace

ReaderGate::ReaderGate()
    : kernel_orders_readers_(membarrier(MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED)) {
  readers_.reserve(1000);  // Only a server with more requests in flight may wait for memory.
}

void ReaderGate::ReadLock::wait_and_enter(ReaderGate& gate) {
  inside_ = false;
  const std::lock_guard open(gate.writer_mutex_);
  inside_ = true;
  entered_ = true;
}

ReaderGate::WriteLock::WriteLock(ReaderGate& gate) : gate_(gate), only_writer_(gate.writer_mutex_) {
  gate.closed_ = true;
  if (gate.kernel_orders_readers_) order_all_threads();
  gate.readers_.for_each([](const Reader& reader) {
    // A reader leaves within a microsecond, unless it has lost its processor.
    for (int spins = 0; reader.inside; ++spins) {
      if (spins > 2000) std::this_thread::sleep_for(std::chrono::microseconds(20));
    }
  });
}

}  // namespace adacsh
