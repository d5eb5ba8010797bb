#include "frontends/exports/fuse/mount.hpp"

#include <fcntl.h>
#include <sys/epoll.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <thread>

#include <fmt/core.h>

#include "adacsh/base/shortage.hpp"
#include "adacsh/base/text.hpp"
#include "adacsh/base/try.hpp"
#include "adacsh/base/wakeup.hpp"
#include "frontends/exports/fuse/directory.hpp"
#include "frontends/exports/fuse/mount_point.hpp"
#include "frontends/exports/fuse/open_files.hpp"
#include "frontends/exports/fuse/reply.hpp"

namespace adacsh::fusefs {
namespace {

constexpr unsigned max_fuse_readers = 4;
/// How many of the requests that wait at a stop each reader still serves.
constexpr unsigned max_requests_after_stop = 1024;

struct FileSystem {
  Directory directory;
  OpenFiles files;
};

FileSystem& file_system_of(fuse_req_t request) {
  return *static_cast<FileSystem*>(::fuse_req_userdata(request));
}

/// What the last operation on this thread has left for a volume to do.
constinit thread_local OpenFiles::Arrival fuse_arrival;

ByteOffset to_offset(off_t offset) { return ByteOffset{static_cast<std::uint64_t>(offset)}; }

fuse_lowlevel_ops make_operations() {
  fuse_lowlevel_ops on{};
  on.init = [](void*, fuse_conn_info* connection) {
    // Without ATOMIC_O_TRUNC, O_TRUNC arrives as a change of size, and is refused as one.
    connection->want &= ~(FUSE_CAP_ATOMIC_O_TRUNC | FUSE_CAP_SPLICE_READ);
    // At this count of asynchronous requests the kernel holds back those of every volume, so it is
    // the highest there is.
    connection->max_background = connection->congestion_threshold = UINT16_MAX;
  };
  on.lookup = [](fuse_req_t request, fuse_ino_t, const char* name) {
    file_system_of(request).directory.look_up(request, name);
  };
  on.readdir = [](fuse_req_t request, fuse_ino_t, size_t bytes, off_t position, fuse_file_info*) {
    // An exception must not pass through libfuse. No other operation throws.
    const Directory& directory = file_system_of(request).directory;
    if (!skip_on_shortage([&] { directory.list(request, bytes, position); })) {
      reply_status(request, ENOMEM);
    }
  };
  on.getattr = [](fuse_req_t request, fuse_ino_t inode, fuse_file_info*) {
    file_system_of(request).directory.get_attributes(request, inode);
  };
  on.setattr = [](fuse_req_t request, fuse_ino_t inode, struct stat* wanted, int fields,
                  fuse_file_info*) {
    file_system_of(request).directory.set_attributes(request, inode, *wanted, fields);
  };
  on.open = [](fuse_req_t request, fuse_ino_t inode, fuse_file_info* file) {
    FileSystem& system = file_system_of(request);
    system.files.open(request, system.directory.find(inode), file->flags);
  };
  on.release = [](fuse_req_t request, fuse_ino_t, fuse_file_info* file) {
    file_system_of(request).files.release(request, file->fh);
  };
  on.read = [](fuse_req_t request, fuse_ino_t, size_t bytes, off_t offset, fuse_file_info* file) {
    fuse_arrival = file_system_of(request).files.read(request, file->fh, to_offset(offset), bytes);
  };
  // After a direct write the kernel sends no fsync for O_DSYNC. O_SYNC includes that flag.
  on.write = [](fuse_req_t request, fuse_ino_t, const char* data, size_t bytes, off_t offset,
                fuse_file_info* file) {
    fuse_arrival = file_system_of(request).files.write(request, file->fh, to_offset(offset),
                                                       std::as_bytes(std::span(data, bytes)),
                                                       (file->flags & O_DSYNC) != 0);
  };
  on.fsync = [](fuse_req_t request, fuse_ino_t, int, fuse_file_info* file) {
    fuse_arrival = file_system_of(request).files.flush(request, file->fh);
  };
  on.fallocate = [](fuse_req_t request, fuse_ino_t, int mode, off_t offset, off_t bytes,
                    fuse_file_info* file) {
    fuse_arrival =
        file_system_of(request).files.clear(request, file->fh, mode, to_offset(offset), bytes);
  };
  return on;
}

/// The kernel's queue of requests, which several threads wait at.
struct KernelQueue {
  fuse_session* session;
  int epoll;  ///< Wakes one reader for a request, and all after `end`.
  const Wakeup& end;
  std::stop_token stop;
  std::atomic<bool> mounted = true;
};

class FuseReader final : public exports::Workers::Reader {
 public:
  explicit FuseReader(KernelQueue& queue) : queue_(queue) {}
  ~FuseReader() override { std::free(buffer_.mem); }

  OpenFiles::Arrival next() noexcept override {
    while (queue_.mounted && after_stop_ < max_requests_after_stop) {
      const bool stopping = queue_.stop.stop_requested();
      if (stopping) ++after_stop_;
      const int received = ::fuse_session_receive_buf(queue_.session, &buffer_);
      if (received > 0) {
        ::fuse_session_process_buf(queue_.session, &buffer_);
        if (fuse_arrival) return std::exchange(fuse_arrival, std::nullopt);
      } else if (received == -EAGAIN) {
        if (stopping) break;
        epoll_event event{};
        ::epoll_wait(queue_.epoll, &event, 1, -1);
      } else if (received == -ENOMEM) {
        wait_for_memory();
      } else if (received != -EINTR) {
        queue_.mounted = false;
        queue_.end.ring();
      }
    }
    return std::nullopt;
  }

 private:
  KernelQueue& queue_;
  fuse_buf buffer_{};
  unsigned after_stop_ = 0;
};

class FuseMount final : public Mount {
 public:
  FuseMount(std::filesystem::path directory, const exports::Table& table, MountLimits limits,
            Wakeup wakeup)
      : directory_(std::move(directory)),
        workers_(table.workers()),
        file_system_{Directory(table), OpenFiles(limits.write_bytes)},
        wakeup_(std::move(wakeup)) {}

  const std::filesystem::path& directory() const override { return directory_; }

  Result<> start(std::function<void()> on_lost) {
    std::array<std::string, 2> words{"adacsh",
                                     "-ofsname=adacsh,subtype=adacsh,default_permissions,noatime"};
    std::array pointers{words[0].data(), words[1].data()};
    fuse_args arguments = FUSE_ARGS_INIT(pointers.size(), pointers.data());
    const fuse_lowlevel_ops operations = make_operations();
    session_.reset(::fuse_session_new(&arguments, &operations, sizeof operations, &file_system_));
    ::fuse_opt_free_args(&arguments);

    if (!session_ || ::fuse_session_mount(session_.get(), directory_.c_str()) != 0) {
      return fail(EIO, fmt::format("cannot mount on {}: FUSE refused; this user needs /dev/fuse, "
                                   "fusermount3 (package fuse3) and write access to the directory",
                                   printable(directory_.native())));
    }
    const int device = ::fuse_session_fd(session_.get());
    epoll_ = UniqueFd(::epoll_create1(EPOLL_CLOEXEC));
    if (!epoll_ || ::fcntl(device, F_SETFL, O_NONBLOCK) != 0 || !watch(device, EPOLLIN | EPOLLET) ||
        !watch(wakeup_.fd(), EPOLLIN)) {
      return fail_system(errno, "cannot use /dev/fuse");
    }
    reader_ = std::jthread([this, on_lost = std::move(on_lost)](const std::stop_token& stop) {
      const bool still_mounted = take_requests(stop);
      file_system_.files.finish();
      if (!still_mounted && on_lost) outlast_shortage(on_lost);
    });
    return {};
  }

 private:
  bool watch(int fd, std::uint32_t events) const {
    epoll_event event{.events = events};
    return ::epoll_ctl(epoll_.get(), EPOLL_CTL_ADD, fd, &event) == 0;
  }

  /// Returns whether the directory is still mounted. Requests that wait at `stop` are served.
  bool take_requests(const std::stop_token& stop) {
    const std::stop_callback on_stop(stop, [&] { wakeup_.ring(); });
    KernelQueue queue{session_.get(), epoll_.get(), wakeup_, stop};
    const auto read = [&] {
      FuseReader reader(queue);
      workers_.serve(reader);
    };
    std::array<std::jthread, max_fuse_readers - 1> others;
    const unsigned readers = std::clamp(std::thread::hardware_concurrency(), 2U, max_fuse_readers);
    for (std::jthread& other : std::span(others).first(readers - 1)) {
      skip_on_shortage([&] { other = std::jthread(read); });
    }
    read();
    others = {};
    return queue.mounted;
  }

  struct EndSession {
    void operator()(fuse_session* session) const {
      if (::fuse_session_fd(session) >= 0) ::fuse_session_unmount(session);
      ::fuse_session_destroy(session);
    }
  };

  const std::filesystem::path directory_;
  exports::Workers& workers_;
  FileSystem file_system_;
  const Wakeup wakeup_;
  UniqueFd epoll_;
  std::unique_ptr<fuse_session, EndSession> session_;
  std::jthread reader_;
};

}  // namespace

Result<> check_available() { return {}; }

Result<std::unique_ptr<Mount>> mount(const std::filesystem::path& directory,
                                     const exports::Table& table, MountEvents events,
                                     MountLimits limits) {
  MountPoint point = ADACSH_TRY(prepare_mount_point(directory));
  if (point.had_stale_mount && events.stale_mount_removed) events.stale_mount_removed();
  Wakeup wakeup = ADACSH_TRY(Wakeup::create());
  auto mounted =
      std::make_unique<FuseMount>(std::move(point.path), table, limits, std::move(wakeup));
  ADACSH_TRY(mounted->start(std::move(events.lost)));
  return mounted;
}

}  // namespace adacsh::fusefs
