#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <mutex>
#include <random>
#include <vector>

#include "adacsh/engine/origin.hpp"

namespace adacsh::test {

using Random = std::mt19937_64;

/// A disk in memory whose unflushed writes a power cut loses, tears and reorders. It is an origin
/// too, whose mark is atomic, and may be lost until it is flushed. Thread-safe; set its public
/// members at rest.
class SimDisk final : public Origin {
 public:
  enum class Kind : std::uint8_t { read, write, trim, flush, mark, mark_flush };
  struct Request {
    Kind kind;
    std::uint64_t offset = 0;
    std::uint64_t bytes = 0;
  };

  /// Runs before each request, with no lock held; an error becomes its result.
  std::function<Result<>(const Request&)> before;
  /// Says whether a flush after a write at this offset is to do nothing.
  std::function<bool(std::uint64_t last_offset)> skips_flush;
  bool skips_flush_mark = false;
  std::uint32_t atomic_bytes = 512;  ///< A write tears at multiples of it.
  std::uint32_t sector = 512;
  bool write_protected = false;
  std::uint64_t stamp = 1;

  SimDisk(std::string name, std::uint64_t size_bytes);

  std::string name() const override { return name_; }
  std::string location() const override { return name_; }
  std::uint64_t size_bytes() const override { return size_bytes_; }
  std::uint32_t sector_bytes() const override { return sector; }
  bool read_only() const override { return write_protected; }
  Result<> read(ByteOffset offset, std::span<std::byte> into) override;
  Result<> write(ByteOffset offset, std::span<const std::byte> from) override;
  Result<> trim(ByteOffset offset, std::uint64_t bytes) override;
  Result<> flush() override;
  Result<OriginState> inspect() override;
  Result<> store_mark(const Mark& mark) override;
  Result<> flush_mark() override { return skips_flush_mark ? Result<>{} : settle_mark(); }

  /// Another disk, as this one might be after a power cut now.
  std::shared_ptr<SimDisk> after_power_cut(Random& random) const;
  /// Another disk, on which what is unflushed here still is.
  std::shared_ptr<SimDisk> after_kill() const;
  /// Another disk, with every write so far, and with its size changed if `size_bytes` is not 0.
  std::shared_ptr<SimDisk> clone(std::uint64_t size_bytes = 0) const;
  void lose_unflushed();
  /// Changes bytes behind everyone's back.
  void overwrite(std::uint64_t offset, std::span<const std::byte> from);

  std::vector<std::byte> contents() const;
  Mark mark() const;
  /// The requests since the last call.
  std::vector<Request> take_log();
  void keep_log() { logging_ = true; }

 private:
  struct Unflushed {
    std::uint64_t offset;
    std::vector<std::byte> bytes;
  };

  Result<> begin(const Request& request);
  Result<> settle_mark();
  void put(std::uint64_t offset, std::vector<std::byte> bytes);
  std::shared_ptr<SimDisk> with_contents(std::vector<std::byte> contents) const;

  const std::string name_;
  std::uint64_t size_bytes_;
  mutable std::mutex mutex_;
  std::vector<std::byte> current_;
  /// What each unflushed write put there, and what it replaced.
  std::vector<Unflushed> unflushed_, replaced_;
  Mark mark_, flushed_mark_;
  bool logging_ = false;
  std::vector<Request> log_;
};

}  // namespace adacsh::test
