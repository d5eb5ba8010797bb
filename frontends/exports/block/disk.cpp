#include "frontends/exports/block/disk.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>

#include <cerrno>
#include <cstdio>
#include <thread>

#include <fmt/core.h>

#include "adacsh/base/kernel_file.hpp"
#include "adacsh/base/shortage.hpp"
#include "adacsh/base/text.hpp"
#include "adacsh/base/try.hpp"
#include "adacsh/origins/remote/claim.hpp"
#include "frontends/exports/block/shape.hpp"

namespace adacsh::block {
namespace {

/// The mode holds whatever the umask is.
Result<> make_directory(const std::filesystem::path& path, mode_t mode) {
  if (::mkdir(path.c_str(), mode) == 0 ? ::chmod(path.c_str(), mode) == 0 : errno == EEXIST)
    return {};
  return fail_system(errno, "cannot make " + path.native());
}

Result<UniqueFd> lock_file(const std::filesystem::path& path, int flags, Seconds patience) {
  UniqueFd fd(::open(path.c_str(), flags | O_CLOEXEC, 0600));
  if (!fd) return fail_system(errno, "cannot open " + path.native());
  const auto end = std::chrono::steady_clock::now() + patience;
  while (::flock(fd.get(), LOCK_EX | LOCK_NB) != 0) {
    if (errno != EWOULDBLOCK) return fail_system(errno, "cannot lock " + path.native());
    if (std::chrono::steady_clock::now() > end) {
      return fail(EBUSY, "another adacsh holds " + path.native());
    }
    std::this_thread::sleep_for(std::chrono::milliseconds{5});
  }
  return fd;
}

/// Servers take turns at changing the records and links.
Result<UniqueFd> lock_records() {
  ADACSH_TRY(make_directory(run_directory(), 0700));
  return lock_file(run_directory(), O_RDONLY | O_DIRECTORY, Seconds{60});
}

Result<> check_name_is_free(const Record& wanted) {
  for (const std::string& entry : ADACSH_TRY(list_directory(run_directory()))) {
    const std::optional<Record> other = ADACSH_TRY(load_record(run_directory() / entry));
    if (!other || other->name != wanted.name || other->identity == wanted.identity) continue;
    if (!exists(*other)) continue;
    return fail(EEXIST, fmt::format("that is the device of another origin, {}; choose another "
                                    "name, or stop that origin's server, which you may have to "
                                    "start first",
                                    other->origin));
  }
  return {};
}

void remove_files(const std::filesystem::path& directory) {
  for (const char* file : {"record", "record.new", "lock", "keeper"})
    ::unlink((directory / file).c_str());
  ::rmdir(directory.c_str());
}

std::string describe_shape(const Shape& shape) {
  return fmt::format("{} with {} bytes in sectors of {}",
                     shape.read_only ? "read-only" : "writable", shape.size_bytes,
                     shape.logical_sector_bytes);
}

}  // namespace

Result<Kind> choose_kind(const DiskOptions& options) {
  std::string causes;
  for (const Kind kind : all_kinds) {
    if (options.kind && kind != options.kind) continue;
    const Result<> available = options.driver(kind).check_available();
    if (available) return kind;
    causes += fmt::format("{}{}", causes.empty() ? "" : "; and ", available.error().text);
  }
  return fail(ENOTSUP, "cannot make block devices: " + causes);
}

Result<std::unique_ptr<Disk>> Disk::open(std::shared_ptr<exports::Export> volume,
                                         exports::Workers& workers, const DiskOptions& options) {
  std::unique_ptr<Disk> self(new Disk(std::move(volume)));
  Record& record = self->record_;
  record = {.name = self->volume_->description().name,
            .identity = printable(self->volume_->handle().identity()),
            .origin = printable(self->volume_->description().origin),
            .shape = ADACSH_TRY(shape_of(*self->volume_))};
  const UniqueFd turn = ADACSH_TRY(lock_records());
  ADACSH_TRY(check_name_is_free(record));
  ADACSH_TRY(self->claim());

  const Setup setup{self->volume_,    workers,           record.shape,
                    self->directory_, options.wait_time, options.warn};
  const std::optional<Record> left = ADACSH_TRY(load_record(self->directory_));
  if (left && exists(*left)) ADACSH_TRY(self->resume(*left, setup, options));
  if (left && !(self->resumed_ && left->name == record.name)) remove_link(*left);
  const Result<> published = catch_shortage([&]() -> Result<> {
    if (!self->resumed_) {
      record.kind = ADACSH_TRY(choose_kind(options));
      self->device_ = ADACSH_TRY(options.driver(record.kind).create(setup));
    }
    return self->publish();
  });
  if (published) return self;
  if (!self->resumed_) {
    if (self->device_) std::ignore = self->device_->remove();
    self->withdraw();
  }
  return std::unexpected(published.error());
}

Disk::~Disk() {
  device_.reset();
  volume_->close();
}

Result<> Disk::claim() {
  directory_ = run_directory() / fmt::format("{:016x}", remote::fingerprint(record_.identity));
  ADACSH_TRY(make_directory(directory_, 0700));
  // A server that was killed takes a moment to let go.
  Result<UniqueFd> locked = lock_file(directory_ / "lock", O_RDWR | O_CREAT, Seconds{2});
  if (!locked && locked.error().code == EBUSY) {
    return fail(EBUSY, record_.origin + " is served as a block device already; use that device");
  }
  lock_ = ADACSH_TRY(std::move(locked));
  return {};
}

Result<> Disk::resume(const Record& left, Setup setup, const DiskOptions& options) {
  const Shape now = record_.shape;
  if (left.identity != record_.identity || now.size_bytes < left.shape.size_bytes ||
      now.logical_sector_bytes != left.shape.logical_sector_bytes ||
      now.read_only != left.shape.read_only) {
    return fail(
        EINVAL,
        fmt::format("/dev/{} waits for {} as it was, {}, but it is now {}; serve it "
                    "as it was, and stop that server",
                    left.node, left.origin, describe_shape(left.shape), describe_shape(now)));
  }
  setup.shape = left.shape;
  device_ = ADACSH_TRY(options.driver(left.kind).resume(setup, left.node));
  if (!device_) return {};
  resumed_ = true;
  record_.kind = left.kind;
  record_.shape = left.shape;
  return {};
}

Result<> Disk::publish() {
  record_.node = device_->node();
  record_.sequence = sequence_of(record_.node).value_or(0);
  ADACSH_TRY(store_record(directory_, record_));
  ADACSH_TRY(make_directory(link_directory(), 0755));
  const std::filesystem::path path = link(), target = "/dev/" + record_.node;
  std::error_code absent;
  const std::filesystem::path present = std::filesystem::read_symlink(path, absent);
  if (present == target) return {};
  if (!absent) ::unlink(path.c_str());
  if (::symlink(target.c_str(), path.c_str()) == 0) return {};
  return fail_system(errno, "cannot make the link " + path.native());
}

Result<> Disk::remove() {
  remove_link(record_);  // Before the kernel can give the node's name to another device.
  ADACSH_TRY(device_->remove());
  const UniqueFd turn = ADACSH_TRY(lock_records());
  withdraw();
  return {};
}

void Disk::withdraw() {
  device_.reset();
  remove_files(directory_);
}

void give_up_disk(const std::filesystem::path& directory,
                  const std::function<void()>& remove_device) {
  const auto record = load_record(directory);
  if (record && *record && exists(**record)) remove_link(**record);
  remove_device();
  // A server that is starting may be waiting for this keeper. The files are harmless if they stay.
  if (const auto turn = lock_file(directory.parent_path(), O_RDONLY | O_DIRECTORY, Seconds{0}))
    remove_files(directory);
}

}  // namespace adacsh::block
