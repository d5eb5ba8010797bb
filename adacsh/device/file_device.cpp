#include "adacsh/device/file_device.hpp"

#include <fcntl.h>
#include <linux/fs.h>
#include <sys/ioctl.h>

#include <array>
#include <atomic>

#include <fmt/core.h>

#include "adacsh/base/mutex.hpp"
#include "adacsh/base/try.hpp"
#include "adacsh/base/wait_hook.hpp"
#include "adacsh/device/checked_device.hpp"
#include "adacsh/device/file_transfer.hpp"
#include "adacsh/device/holes.hpp"
#include "adacsh/device/open_file.hpp"
#include "adacsh/device/ring_pool.hpp"
#include "adacsh/device/whole_transfer.hpp"

namespace adacsh {
namespace {

/// The whole 4096-byte blocks inside a range. The kernel is asked to clear only those, because it
/// would clear part of a block through the page cache.
struct InnerBlocks {
  InnerBlocks(ByteOffset start, std::uint64_t length)
      : offset(round_up(number(start), 4 * kib)),
        bytes(std::max(round_down(number(start) + length, 4 * kib), offset) - offset) {}

  std::uint64_t offset;
  std::uint64_t bytes;
};

/// How the kernel can clear blocks without being sent their bytes.
enum class Clearing : std::uint8_t { punch_hole, zero_in_place, discard };

class FileDevice final : public CheckedDevice {
 public:
  explicit FileDevice(OpenFile file) : file_(std::move(file)) {}

  std::string name() const override { return file_.name; }
  std::uint64_t size_bytes() const override { return file_.size_bytes; }
  std::uint32_t sector_bytes() const override { return file_.sector_bytes; }
  bool read_only() const override { return file_.read_only; }
  bool punches_holes() const override { return can_punch_holes(file_); }

 private:
  Result<> do_read(ByteOffset offset, std::span<std::byte> into) override {
    before_wait();
    return read_at(file_, number(offset), into);
  }

  Result<> do_write(ByteOffset offset, std::span<const std::byte> from) override {
    before_wait();
    return write_at(file_, number(offset), from);
  }

  Result<> do_read_batch(std::span<const ReadPiece> pieces) override {
    before_wait();
    return rings_.read(pieces);
  }

  Result<> do_write_batch(std::span<const WritePiece> pieces) override {
    before_wait();
    return rings_.write(pieces);
  }

  Result<> do_zero(ByteOffset offset, std::uint64_t bytes, Zeroing zeroing) override {
    const InnerBlocks inner(offset, bytes);
    bool cleared = false;
    if (zeroing == Zeroing::may_deallocate) {
      cleared = ADACSH_TRY(clear("zero", inner, Clearing::punch_hole));
    }
    if (!cleared) cleared = ADACSH_TRY(clear("zero", inner, Clearing::zero_in_place));
    if (!cleared) return CheckedDevice::do_zero(offset, bytes, zeroing);

    const std::uint64_t head = inner.offset - number(offset);
    ADACSH_TRY(CheckedDevice::do_zero(offset, head, zeroing));
    return CheckedDevice::do_zero(offset + (head + inner.bytes), bytes - head - inner.bytes,
                                  zeroing);
  }

  Result<> do_trim(ByteOffset offset, std::uint64_t bytes) override {
    const Clearing how = file_.block_device ? Clearing::discard : Clearing::punch_hole;
    ADACSH_TRY(clear("trim", InnerBlocks(offset, bytes), how));
    return {};
  }

  Result<> do_flush() override {
    before_wait();
    const std::uint64_t begun_before = flushes_begun_;
    // The kernel reports a lost write to one flush only, so flushes take turns. One that began
    // while this call waited covers its writes too.
    const MutexLock lock(flush_mutex_);
    if (flush_error_ == 0 && flushes_begun_ == begun_before) {
      ++flushes_begun_;
      if (uninterrupted([&] { return ::fdatasync(file_.fd.get()); }) != 0) flush_error_ = errno;
      // A reader flushes what earlier writers left. A read-only file system may have no flush.
      if (file_.read_only && (flush_error_ == EINVAL || flush_error_ == EROFS)) flush_error_ = 0;
    }
    if (flush_error_ == 0) return {};
    return fail(flush_error_,
                fmt::format("cannot flush {}: {}; writes since the last good flush may be lost, so "
                            "check the device and its free space, then restart",
                            file_.name, std::generic_category().message(flush_error_)));
  }

  int ask_kernel(InnerBlocks blocks, Clearing how) const {
    if (file_.block_device && how != Clearing::punch_hole) {
      const std::array range{blocks.offset, blocks.bytes};
      return ::ioctl(file_.fd.get(), how == Clearing::discard ? BLKDISCARD : BLKZEROOUT,
                     range.data());
    }
    const int mode = how == Clearing::punch_hole ? FALLOC_FL_PUNCH_HOLE : FALLOC_FL_ZERO_RANGE;
    return ::fallocate(file_.fd.get(), mode | FALLOC_FL_KEEP_SIZE,
                       static_cast<off_t>(blocks.offset), static_cast<off_t>(blocks.bytes));
  }

  /// False if there are no blocks, or if the device or file system does not support `how`.
  Result<bool> clear(std::string_view verb, InnerBlocks blocks, Clearing how) const {
    if (blocks.bytes == 0) return false;
    before_wait();
    if (uninterrupted([&] { return ask_kernel(blocks, how); }) == 0) return true;
    const int code = errno;
    for (const int unsupported : {EOPNOTSUPP, ENOSYS, ENOTTY, ENODEV, EINVAL}) {
      if (code == unsupported) return false;
    }
    return transfer_failed(file_, verb, blocks.offset, blocks.bytes, code);
  }

  const OpenFile file_;
  RingPool rings_{file_};
  Mutex flush_mutex_;
  std::atomic<std::uint64_t> flushes_begun_ = 0;
  int flush_error_ ADACSH_GUARDED_BY(flush_mutex_) = 0;
};

}  // namespace

Result<std::unique_ptr<Device>> open_file_device(const std::filesystem::path& path,
                                                 FileDeviceOptions options) {
  OpenFile file = ADACSH_TRY(open_exclusively(path, options));
  return std::make_unique<FileDevice>(std::move(file));
}

}  // namespace adacsh
