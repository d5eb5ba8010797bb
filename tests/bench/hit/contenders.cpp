#include "contenders.hpp"

#include <unistd.h>

#include <array>
#include <cstdio>
#include <cstring>
#include <random>
#include <stdexcept>
#include <vector>

#include <rocksdb/cache.h>

#include "adacsh/base/hash.hpp"
#include "spaces/registry.hpp"

namespace adacsh::bench {
namespace {

constexpr std::uint64_t rabns_per_block = 200'003;
constexpr std::uint32_t area_count = 8;

template <typename T>
T value_of(Result<T> result) {
  if (!result) throw std::runtime_error(result.error().text);
  if constexpr (!std::is_void_v<T>) return std::move(*result);
}

void fill(std::span<std::byte> bytes, std::uint32_t block) {
  std::memset(bytes.data(), 1, bytes.size());
  std::memcpy(bytes.data(), &block, sizeof block);
}

class BareMemory : public Contender {
 public:
  BareMemory(std::uint32_t blocks, SpaceType space) : area_blocks_(blocks / area_count) {
    for (std::uint32_t block = 0; block < blocks; ++block) {
      if (block % area_blocks_ == 0) {
        const auto source = SpaceRegistry().provider()(space);
        areas_.push_back(value_of(source->allocate(area_blocks_ * block_bytes)));
        bases_[block / area_blocks_] = areas_.back()->bytes().data();
      }
    }
    for (std::uint32_t block = 0; block < blocks; ++block) fill({at(block), block_bytes}, block);
  }
  bool copy(std::uint32_t block, std::span<std::byte> into) override {
    std::memcpy(into.data(), at(block), into.size());
    return true;
  }

 protected:
  std::byte* at(std::uint32_t block) const {
    return bases_[block % area_count] + block / area_count * block_bytes;
  }

 private:
  std::uint32_t area_blocks_;
  std::array<std::byte*, area_count> bases_{};
  std::vector<std::unique_ptr<Area>> areas_;
};

class BareFills final : public BareMemory {
 public:
  using BareMemory::BareMemory;
  bool copy(std::uint32_t block, std::span<std::byte> into) override {
    fill(into, block);
    std::memcpy(at(block), into.data(), into.size());
    return true;
  }
};

class RabnCacheFills final : public Contender {
 public:
  RabnCacheFills(std::uint32_t blocks, SpaceType space)
      : cache_(blocks, space, CachingMode::global) {
    std::array<std::byte, block_bytes> bytes{};
    for (std::uint32_t n = 0; n < 2 * blocks; ++n) read_new(n % blocks, bytes);
  }
  bool copy(std::uint32_t block, std::span<std::byte> into) override {
    return read_new(block, into);
  }

 private:
  /// The database gives the same bytes for `rabns_per_block` RABNs in a row.
  bool read_new(std::uint32_t block, std::span<std::byte> into) {
    thread_local std::uint64_t sequence = std::random_device()();
    const Rabn rabn{1 + block * rabns_per_block + scramble(++sequence) % rabns_per_block};
    return cache_.session().read({Component::data, rabn}, into).has_value();
  }

  RabnCacheContender cache_;
};

class PageCache final : public Contender {
 public:
  explicit PageCache(std::uint32_t blocks) {
    std::array<std::byte, block_bytes> bytes{};
    for (std::uint32_t block = 0; file_ && block < blocks; ++block) {
      fill(bytes, block);
      std::fwrite(bytes.data(), bytes.size(), 1, file_.get());
    }
    if (!file_ || std::fflush(file_.get()) != 0 || ::fsync(fileno(file_.get())) != 0) {
      throw std::runtime_error("cannot write a temporary file; free some room in /tmp");
    }
  }
  bool copy(std::uint32_t block, std::span<std::byte> into) override {
    const auto offset = static_cast<off_t>(block * block_bytes);
    return ::pread(fileno(file_.get()), into.data(), into.size(), offset) == std::ssize(into);
  }

 private:
  struct Close {
    void operator()(std::FILE* file) const { std::fclose(file); }
  };
  std::unique_ptr<std::FILE, Close> file_{std::tmpfile()};
};

class RocksdbCache final : public Contender {
 public:
  RocksdbCache(std::shared_ptr<rocksdb::Cache> cache, std::uint32_t blocks)
      : values_(blocks, std::vector<std::byte>(block_bytes)), cache_(std::move(cache)) {
    for (std::uint32_t block = 0; block < blocks; ++block) {
      fill(values_[block], block);
      const auto keep_value = [](const rocksdb::Slice& /*key*/, void* /*value*/) {};
      const auto status =
          cache_->Insert(CacheKey(block).slice(), values_[block].data(), block_bytes, keep_value);
      if (!status.ok()) throw std::runtime_error(status.ToString());
    }
  }
  bool copy(std::uint32_t block, std::span<std::byte> into) override {
    rocksdb::Cache::Handle* const handle = cache_->Lookup(CacheKey(block).slice());
    if (handle == nullptr) return false;
    std::memcpy(into.data(), cache_->Value(handle), into.size());
    cache_->Release(handle);
    return true;
  }

 private:
  /// HyperClockCache takes only keys of 16 bytes.
  struct CacheKey {
    explicit CacheKey(std::uint32_t block) : words{1, block} {}
    rocksdb::Slice slice() const { return {reinterpret_cast<const char*>(&words), sizeof words}; }
    std::array<std::uint64_t, 2> words;
  };

  std::vector<std::vector<std::byte>> values_;
  std::shared_ptr<rocksdb::Cache> cache_;
};

/// Room to spare, so that no shard evicts.
std::size_t rocksdb_capacity(std::uint32_t blocks) { return blocks * block_bytes * 5 / 4; }

/// A huge database that makes up its blocks.
class ImaginedDatabase final : public Device, public FileCatalog {
 public:
  ImaginedDatabase(std::uint64_t rabns, std::uint16_t files)
      : rabns_(rabns), file_rabns_(rabns / files + 1) {}

  std::string name() const override { return "database"; }
  std::uint64_t size_bytes() const override { return rabns_ * block_bytes; }
  std::uint32_t sector_bytes() const override { return block_bytes; }
  Result<> read(ByteOffset offset, std::span<std::byte> into) override {
    fill(into, static_cast<std::uint32_t>(number(offset) / block_bytes / rabns_per_block));
    return {};
  }
  Result<> write(ByteOffset /*offset*/, std::span<const std::byte> /*from*/) override {
    return fail(EROFS, "the database is read-only");
  }
  Result<> flush() override { return {}; }

  std::optional<FileNumber> file_of(BlockAddress block) const override {
    return static_cast<FileNumber>((number(block.rabn) - 1) / file_rabns_ + 1);
  }
  std::vector<Extent> extents_of(FileNumber file) const override {
    const Rabn last{number(file) * file_rabns_};
    return {{Component::data, {last - (file_rabns_ - 1), last}}};
  }

 private:
  std::uint64_t rabns_, file_rabns_;
};

}  // namespace

std::unique_ptr<Contender> bare_memory(std::uint32_t blocks, SpaceType space) {
  return std::make_unique<BareMemory>(blocks, space);
}

std::unique_ptr<Contender> bare_fills(std::uint32_t blocks, SpaceType space) {
  return std::make_unique<BareFills>(blocks, space);
}

std::unique_ptr<Contender> rabn_cache_fills(std::uint32_t blocks, SpaceType space) {
  return std::make_unique<RabnCacheFills>(blocks, space);
}

std::unique_ptr<Contender> page_cache(std::uint32_t blocks) {
  return std::make_unique<PageCache>(blocks);
}

std::unique_ptr<Contender> rocksdb_lru(std::uint32_t blocks) {
  return std::make_unique<RocksdbCache>(rocksdb::NewLRUCache(rocksdb_capacity(blocks)), blocks);
}

std::unique_ptr<Contender> rocksdb_hyper_clock(std::uint32_t blocks) {
  const rocksdb::HyperClockCacheOptions options(rocksdb_capacity(blocks), block_bytes);
  return std::make_unique<RocksdbCache>(options.MakeSharedCache(), blocks);
}

RabnCacheContender::RabnCacheContender(std::uint32_t blocks, SpaceType space, CachingMode mode) {
  RamSettings settings{.cache = true, .activate = true, .mode = mode, .max_areas = area_count};
  settings.tuning.data_unit_bytes = blocks / area_count * block_bytes;
  if (mode == CachingMode::global) settings.ranges = {{.space = space}};
  for (std::uint16_t n = 1; mode == CachingMode::file && n <= number(max_file_number); ++n) {
    settings.files.push_back({.file = FileNumber{n}, .space = space});
  }
  const auto database = std::make_shared<ImaginedDatabase>(
      blocks * rabns_per_block, mode == CachingMode::file ? number(max_file_number) : 20);
  session_ = value_of(SessionControl::open(
      settings, {.data_sets = {{Component::data, database, blocks * rabns_per_block}},
                 .spaces = SpaceRegistry().provider(),
                 .files = database}));
  std::array<std::byte, block_bytes> bytes{};
  for (std::uint32_t block = 0; block < blocks; ++block) copy(block, bytes);
  if (session_->statistics().cache.blocks != blocks) {
    throw std::runtime_error("the cache did not get its memory; choose another space or size");
  }
}

bool RabnCacheContender::copy(std::uint32_t block, std::span<std::byte> into) {
  return session_->read({Component::data, Rabn{1 + block * rabns_per_block}}, into).has_value();
}

}  // namespace adacsh::bench
