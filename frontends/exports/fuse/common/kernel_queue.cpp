#include "frontends/exports/fuse/common/kernel_queue.hpp"

#include <fcntl.h>
#include <sys/epoll.h>

#include <algorithm>
#include <array>
#include <span>
#include <thread>

#include "adacsh/base/shortage.hpp"
#include "adacsh/base/try.hpp"

namespace adacsh::fusefs {

class KernelQueue::Reader final : public exports::Workers::Reader {
 public:
  Reader(KernelQueue& queue, const Receive& receive, std::size_t number, std::stop_token stop)
      : queue_(queue), receive_(receive), number_(number), stop_(std::move(stop)) {}

  fusefs::Arrival next() noexcept override {
    while (queue_.connected_ && after_stop_ < max_requests_after_stop) {
      const bool stopping = stop_.stop_requested();
      if (stopping) ++after_stop_;
      fusefs::Arrival arrival;
      const int error = receive_(number_, arrival);
      if (arrival) return arrival;
      if (error == EAGAIN) {
        if (stopping) break;
        epoll_event event{};
        ::epoll_wait(queue_.epoll_.get(), &event, 1, -1);
      } else if (error == ENOMEM) {
        wait_for_memory();
      } else if (error != 0 && error != EINTR) {
        queue_.connected_ = false;
        queue_.end_.ring();
      }
    }
    return std::nullopt;
  }

 private:
  static constexpr unsigned max_requests_after_stop = 1024;

  KernelQueue& queue_;
  const Receive& receive_;
  const std::size_t number_;
  const std::stop_token stop_;
  unsigned after_stop_ = 0;
};

Result<std::unique_ptr<KernelQueue>> KernelQueue::open(int device) {
  Wakeup end = ADACSH_TRY(Wakeup::create());
  UniqueFd epoll(::epoll_create1(EPOLL_CLOEXEC));
  const auto watch = [&](int fd, std::uint32_t events) {
    epoll_event event{.events = events};
    return ::epoll_ctl(epoll.get(), EPOLL_CTL_ADD, fd, &event) == 0;
  };
  if (!epoll || ::fcntl(device, F_SETFL, O_NONBLOCK) != 0 || !watch(device, EPOLLIN | EPOLLET) ||
      !watch(end.fd(), EPOLLIN)) {
    return fail_system(errno, "cannot use /dev/fuse");
  }
  return std::unique_ptr<KernelQueue>(new KernelQueue(std::move(epoll), std::move(end)));
}

bool KernelQueue::serve(exports::Workers& workers, const Receive& receive,
                        const std::stop_token& stop) {
  const std::stop_callback on_stop(stop, [&] { end_.ring(); });
  const auto read = [&](std::size_t number) {
    Reader reader(*this, receive, number, stop);
    workers.serve(reader);
  };
  std::array<std::jthread, max_readers> others;
  const auto readers = std::clamp<std::size_t>(std::thread::hardware_concurrency(), 2, max_readers);
  for (std::size_t number = 1; number < readers; ++number) {
    skip_on_shortage([&] { others[number] = std::jthread(read, number); });
  }
  read(0);
  others = {};
  return connected_;
}

}  // namespace adacsh::fusefs
