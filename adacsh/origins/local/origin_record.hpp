#pragma once

#include <sys/types.h>

#include <cstdint>
#include <filesystem>
#include <memory>
#include <optional>
#include <string>

#include "adacsh/base/shortage.hpp"
#include "adacsh/base/unique_fd.hpp"
#include "adacsh/origins/origin.hpp"

namespace adacsh::local {

/// What is kept beside a local origin: its mark, and what shows a change since its last use.
struct OriginRecord {
  std::string identity;
  /// The identity of the very file that the record was written for, or a device's count of writes.
  std::string instance;
  std::uint64_t stamp = 0;
  std::uint64_t size_bytes = 0;
  std::uint64_t fingerprint = 0;  ///< A time of modification, or a checksum of samples.
  /// Until this time our own writes may change `fingerprint`. 0 means that they may not.
  std::uint64_t writing_until = 0;
  Mark mark;

  /// Takes note of a change by someone else. The same change gives the same stamp.
  void change_to(std::uint64_t new_fingerprint, std::uint64_t new_size_bytes);
};

/// The identities must have no white space.
std::string encode_origin_record(const OriginRecord& record);
/// `place` says in an error where the text is from.
Result<OriginRecord> decode_origin_record(std::string_view text, std::string_view place);

/// Where the record of an origin with no room for one is kept.
std::filesystem::path state_file_of(std::string_view identity);

/// None if there is no such file.
Result<std::optional<OriginRecord>> load_origin_record(const std::filesystem::path& path);

/// A client's write may depend on a save, so the writer keeps a file descriptor in reserve.
class OriginRecordWriter {
 public:
  /// Replaces the file atomically and durably.
  Result<> save(const std::filesystem::path& path, const OriginRecord& record);

 private:
  UniqueFd reserve_;  ///< Held from the first save on.
};

/// Flushes the directory of `path`, if that exists. It completes a save that was cut short after it
/// had replaced the file.
Result<> flush_name(const std::filesystem::path& path);
/// Flushes a file with its attributes, if its file system has flushes. Sets errno if it fails.
bool flush_whole(const UniqueFd& fd);

/// As `sampled_origin`, but also notices writes that the kernel has counted since a stop.
std::shared_ptr<Origin> block_device_origin(std::shared_ptr<Device> device, dev_t number,
                                            std::string location);

/// An origin whose bytes are those of a device.
class DeviceOrigin : public Origin {
 public:
  DeviceOrigin(std::shared_ptr<Device> device, std::string location)
      : device_(std::move(device)), location_(std::move(location)) {}

  std::string location() const final { return location_; }
  std::string name() const final { return device_->name(); }
  std::uint64_t size_bytes() const final { return device_->size_bytes(); }
  std::uint32_t sector_bytes() const final { return device_->sector_bytes(); }
  bool read_only() const final { return device_->read_only(); }
  bool punches_holes() const final { return device_->punches_holes(); }

  Result<> read(ByteOffset offset, std::span<std::byte> into) final {
    return device_->read(offset, into);
  }
  Result<> read_batch(std::span<const ReadPiece> pieces) final {
    return device_->read_batch(pieces);
  }
  Result<> write(ByteOffset offset, std::span<const std::byte> from) final {
    return changing([&] { return device_->write(offset, from); });
  }
  Result<> write_batch(std::span<const WritePiece> pieces) final {
    return changing([&] { return device_->write_batch(pieces); });
  }
  Result<> zero(ByteOffset offset, std::uint64_t bytes, Zeroing zeroing) final {
    return changing([&] { return device_->zero(offset, bytes, zeroing); });
  }
  Result<> trim(ByteOffset offset, std::uint64_t bytes) final {
    return changing([&] { return device_->trim(offset, bytes); });
  }
  Result<> flush() override { return device_->flush(); }

 protected:
  /// Called with 1 before each change of the bytes, and with -1 after it.
  virtual void count_writers(int /*change*/) {}
  /// Called before and after each change, while it is counted.
  virtual void renew_lease() {}

 private:
  template <typename Change>
  Result<> changing(const Change& change) {
    count_writers(1);
    Result<> result = catch_shortage([&] {
      renew_lease();
      return change();
    });
    skip_on_shortage([&] { renew_lease(); });
    count_writers(-1);
    return result;
  }

  std::shared_ptr<Device> device_;
  std::string location_;
};

}  // namespace adacsh::local
