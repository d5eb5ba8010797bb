#include "frontends/exports/fuse/mount.hpp"

#include <fcntl.h>

#include <array>
#include <cstdlib>
#include <thread>

#include <fmt/core.h>

#include "adacsh/base/shortage.hpp"
#include "adacsh/base/text.hpp"
#include "adacsh/base/try.hpp"
#include "frontends/exports/fuse/common/kernel_queue.hpp"
#include "frontends/exports/fuse/directory.hpp"
#include "frontends/exports/fuse/mount_point.hpp"
#include "frontends/exports/fuse/open_files.hpp"
#include "frontends/exports/fuse/reply.hpp"

namespace adacsh::fusefs {
namespace {

struct FileSystem {
  Directory directory;
  OpenFiles files;
};

FileSystem& file_system_of(fuse_req_t request) {
  return *static_cast<FileSystem*>(::fuse_req_userdata(request));
}

/// What the last operation on this thread has left for a volume to do.
constinit thread_local Arrival fuse_arrival;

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

class FuseMount final : public Mount {
 public:
  FuseMount(std::filesystem::path directory, const exports::Table& table, MountLimits limits)
      : directory_(std::move(directory)),
        workers_(table.workers()),
        file_system_{Directory(table), OpenFiles(limits.write_bytes)} {}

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
    kernel_ = ADACSH_TRY(KernelQueue::open(::fuse_session_fd(session_.get())));
    reader_ = std::jthread([this, on_lost = std::move(on_lost)](const std::stop_token& stop) {
      const bool still_mounted = take_requests(stop);
      file_system_.files.finish();
      if (!still_mounted && on_lost) outlast_shortage(on_lost);
    });
    return {};
  }

 private:
  /// Returns whether the directory is still mounted.
  bool take_requests(const std::stop_token& stop) {
    std::array<fuse_buf, KernelQueue::max_readers> buffers{};
    const auto receive = [this, &buffers](std::size_t reader, Arrival& arrival) {
      const int received = ::fuse_session_receive_buf(session_.get(), &buffers[reader]);
      if (received <= 0) return received == 0 ? ENODEV : -received;
      ::fuse_session_process_buf(session_.get(), &buffers[reader]);
      arrival = std::exchange(fuse_arrival, std::nullopt);
      return 0;
    };
    const bool mounted = kernel_->serve(workers_, receive, stop);
    for (const fuse_buf& buffer : buffers) std::free(buffer.mem);
    return mounted;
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
  std::unique_ptr<KernelQueue> kernel_;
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
  auto mounted = std::make_unique<FuseMount>(std::move(point.path), table, limits);
  ADACSH_TRY(mounted->start(std::move(events.lost)));
  return mounted;
}

}  // namespace adacsh::fusefs
