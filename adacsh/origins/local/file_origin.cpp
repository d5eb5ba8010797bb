#include <fcntl.h>
#include <sys/stat.h>
#include <sys/xattr.h>

#include <atomic>
#include <cerrno>
#include <chrono>

#include "adacsh/base/mutex.hpp"
#include "adacsh/base/shortage.hpp"
#include "adacsh/base/text.hpp"
#include "adacsh/base/try.hpp"
#include "adacsh/base/unique_fd.hpp"
#include "adacsh/base/units.hpp"
#include "adacsh/device/sparse.hpp"
#include "adacsh/origins/local/identity.hpp"
#include "adacsh/origins/local/local_origin.hpp"
#include "adacsh/origins/local/origin_record.hpp"

namespace adacsh {
namespace local {
namespace {

constexpr const char* origin_attribute = "user.adacsh";
constexpr std::uint64_t millisecond_ns = 1'000'000;
/// How long after its lease a write that a crash cut short may still have set the file's time.
constexpr std::uint64_t late_write_ns = 60'000 * millisecond_ns;

std::filesystem::path side_file_of(const std::string& path) { return path + ".adacsh"; }

/// An absolute path that does not lead through the working directory of the moment. Only links
/// before a ".." are resolved.
std::filesystem::path without_dots(const std::filesystem::path& path) {
  std::filesystem::path plain;
  for (const std::filesystem::path& part : path) {
    if (part != ".") plain /= part;
    if (part != "..") continue;
    std::error_code error;
    if (auto real = std::filesystem::canonical(plain, error); !error) plain = std::move(real);
  }
  return plain;
}

/// Tells its own writes from others' by the file's time of modification. Before writing it records
/// a short lease, within which that time may move; a flush with no write beside it records the time
/// exactly. An extended attribute reaches the disk together with the time, so a lease needs no
/// flush; a lease in a side file does, and is therefore longer.
class FileOrigin final : public DeviceOrigin, public Sparse {
 public:
  FileOrigin(std::shared_ptr<Device> device, std::string location,
             const std::filesystem::path& real, UniqueFd fd)
      : DeviceOrigin(std::move(device), std::move(location)),
        fd_(std::move(fd)),
        instance_(file_identity(real)),
        side_file_(side_file_of(real)) {}

  ByteExtent extent_at(ByteOffset offset, std::uint64_t max_bytes) override {
    // Holes count in whole blocks, so that no extent divides a sector.
    constexpr std::uint64_t unit = 4096;
    const std::uint64_t start = number(offset), end = start + max_bytes;
    const off_t data = ::lseek(fd_.get(), static_cast<off_t>(start), SEEK_DATA);
    if (data < 0) return {max_bytes, errno == ENXIO};
    const std::uint64_t hole_end = round_down(static_cast<std::uint64_t>(data), unit);
    if (hole_end > start) return {std::min(hole_end, end) - start, true};
    const off_t hole = ::lseek(fd_.get(), data, SEEK_HOLE);
    if (hole <= data) return {max_bytes};
    return {std::min(round_up(static_cast<std::uint64_t>(hole), unit), end) - start};
  }

  Result<OriginState> inspect() override {
    const MutexLock lock(mutex_);
    const auto stored = ADACSH_TRY(load());
    // A copy is an origin of its own. With dirty data elsewhere, it is taken to have moved.
    const bool own =
        stored && (stored->instance == instance_ || may_be_dirty(stored->mark.holding));
    record_ = own ? *stored : OriginRecord{.identity = instance_};
    record_.instance = instance_;

    const FileStatus now = ADACSH_TRY(stat_file());
    const bool same_size = now.size_bytes == record_.size_bytes;
    const auto within = [&](std::uint64_t last) ADACSH_REQUIRES(mutex_) {
      return now.time >= record_.fingerprint && now.time <= last;
    };
    bool uncertain = false;
    if (same_size && within(std::max(record_.fingerprint, record_.writing_until))) {
      record_.fingerprint = now.time;
      record_.writing_until = 0;
    } else {
      uncertain =
          same_size && record_.writing_until != 0 && within(record_.writing_until + late_write_ns);
      record_.change_to(now.time, now.size_bytes);
    }
    return OriginState{record_.identity, record_.stamp, uncertain, record_.mark};
  }

  Result<> store_mark(const Mark& mark) override {
    const MutexLock lock(mutex_);
    if (writers_ == 0) ADACSH_TRY(record_file_time());
    record_.mark = mark;
    watching_ = mark.in_use;
    ADACSH_TRY(save());
    return in_attribute_ ? flush_attribute() : Result<>{};
  }

  Result<> flush_mark() override {
    const MutexLock lock(mutex_);
    if (record_.mark == Mark{}) return {};
    return in_attribute_ ? flush_attribute() : flush_name(side_file_);
  }

  Result<> flush() override {
    ADACSH_TRY(DeviceOrigin::flush());
    if (!watching_) return {};
    const MutexLock lock(mutex_);
    // A lease that stays, or is not recorded, costs at most the cache's copies after a crash.
    if (in_attribute_ && writers_ == 0 && record_.writing_until != 0 && record_file_time())
      skip_on_shortage([&] {
        mutex_.assume_held();
        return save();
      });
    return {};
  }

 private:
  struct FileStatus {
    std::uint64_t time, size_bytes;
  };

  void count_writers(int change) override {
    if (!watching_) return;
    const MutexLock lock(mutex_);
    writers_ += change;
  }

  void renew_lease() override {
    if (!watching_) return;
    const MutexLock lock(mutex_);
    if (record_.writing_until == 0) std::ignore = record_file_time();
    const std::uint64_t lease = (in_attribute_ ? 50 : 4000) * millisecond_ns;
    const auto now = static_cast<std::uint64_t>(
        std::chrono::nanoseconds(std::chrono::system_clock::now().time_since_epoch()).count());
    if (now + lease / 2 <= record_.writing_until) return;
    const std::uint64_t before = std::exchange(record_.writing_until, now + lease);
    try {
      std::ignore = save();
    } catch (const std::bad_alloc&) {
      record_.writing_until = before;  // The write fails, and the next one records the lease.
      throw;
    }
  }

  Result<> flush_attribute() const {
    if (flush_whole(fd_)) return {};
    return fail_system(errno, "cannot flush " + name());
  }

  Result<FileStatus> stat_file() const {
    struct stat status{};
    if (::fstat(fd_.get(), &status) != 0) return fail_system(errno, "cannot examine " + name());
    return FileStatus{static_cast<std::uint64_t>(status.st_mtim.tv_sec) * 1000 * millisecond_ns +
                          status.st_mtim.tv_nsec,
                      static_cast<std::uint64_t>(status.st_size)};
  }

  /// Records the file's time and ends the lease. A change outside a lease is someone else's.
  Result<> record_file_time() ADACSH_REQUIRES(mutex_) {
    const FileStatus now = ADACSH_TRY(stat_file());
    if (record_.writing_until == 0 && now.time != record_.fingerprint) {
      record_.change_to(now.time, now.size_bytes);
    }
    record_.fingerprint = now.time;
    record_.writing_until = 0;
    return {};
  }

  Result<std::optional<OriginRecord>> load() ADACSH_REQUIRES(mutex_) {
    std::string text(4096, '\0');
    const ssize_t size = ::fgetxattr(fd_.get(), origin_attribute, text.data(), text.size());
    const std::string place = "the extended attribute user.adacsh of " + name();
    in_attribute_ = size >= 0 || errno != ENOTSUP;
    if (size >= 0) return ADACSH_TRY(decode_origin_record(text.substr(0, size), place));
    if (errno != ENODATA && errno != ENOTSUP) return fail_system(errno, "cannot read " + place);
    auto beside = ADACSH_TRY(load_origin_record(side_file_));
    if (beside) in_attribute_ = false;
    return beside;
  }

  Result<> save() ADACSH_REQUIRES(mutex_) {
    if (in_attribute_) {
      const std::string text = encode_origin_record(record_);
      if (::fsetxattr(fd_.get(), origin_attribute, text.data(), text.size(), 0) == 0) return {};
      if (errno != ENOTSUP)
        return fail_system(errno, "cannot set an extended attribute of " + name());
      in_attribute_ = false;
    }
    return side_writer_.save(side_file_, record_);
  }

  const UniqueFd fd_;
  const std::string instance_;
  const std::filesystem::path side_file_;  ///< Beside the file itself, and not beside a link.
  std::atomic<bool> watching_ = false;
  Mutex mutex_;
  OriginRecord record_ ADACSH_GUARDED_BY(mutex_);
  OriginRecordWriter side_writer_ ADACSH_GUARDED_BY(mutex_);
  bool in_attribute_ ADACSH_GUARDED_BY(mutex_) = true;
  int writers_ ADACSH_GUARDED_BY(mutex_) = 0;
};

}  // namespace
}  // namespace local

Result<std::shared_ptr<Origin>> local_origin(std::shared_ptr<Device> device,
                                             const std::filesystem::path& path) {
  if (auto own = std::dynamic_pointer_cast<Origin>(device)) return own;
  const std::string context = "cannot examine " + printable(path.native());
  struct stat status{};
  if (::stat(path.c_str(), &status) != 0) return fail_system(errno, context);
  std::error_code error;
  // A link such as those in /dev/disk/by-id outlasts the name that it points to.
  const std::filesystem::path location =
      local::without_dots(std::filesystem::absolute(path, error));
  if (S_ISBLK(status.st_mode)) {
    return local::block_device_origin(std::move(device), status.st_rdev, location);
  }
  const std::filesystem::path real = std::filesystem::canonical(path, error);
  if (error) return fail_system(error.value(), context);
  UniqueFd fd(::open(real.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK));
  if (!fd) return fail_system(errno, context);
  return std::make_shared<local::FileOrigin>(std::move(device), location, real, std::move(fd));
}

bool has_origin_mark(const std::filesystem::path& path) {
  struct stat status{};
  if (::stat(path.c_str(), &status) != 0) return false;
  std::error_code error;
  if (S_ISBLK(status.st_mode)) {
    return std::filesystem::exists(
        local::state_file_of(local::block_device_identity(status.st_rdev)), error);
  }
  return ::getxattr(path.c_str(), local::origin_attribute, nullptr, 0) >= 0 ||
         std::filesystem::exists(local::side_file_of(std::filesystem::canonical(path, error)),
                                 error);
}

}  // namespace adacsh
