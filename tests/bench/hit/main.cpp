// Copies random 4 KiB blocks out of the RABN cache and its rivals, and into the cache, and prints
// the ratios. Usage: bench_hit [SPACE [MIB]] [Google Benchmark's options]

#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <cstring>
#include <fstream>
#include <map>
#include <mutex>

#include <benchmark/benchmark.h>
#include <fmt/format.h>

#include "adacsh/base/aligned_buffer.hpp"
#include "adacsh/base/hash.hpp"
#include "adacsh/base/text.hpp"
#include "contenders.hpp"

namespace adacsh::bench {
namespace {

void copy_random_blocks(benchmark::State& state, Contender& contender, std::uint32_t blocks) {
  static std::atomic<std::uint64_t> runs = 0;
  const AlignedBuffer buffer(block_bytes);
  std::uint64_t sequence = ++runs << 40;
  for ([[maybe_unused]] const auto iteration : state) {
    const std::uint32_t block = scale_to(static_cast<std::uint32_t>(scramble(++sequence)), blocks);
    if (!contender.copy(block, buffer.bytes()) ||
        std::memcmp(buffer.bytes().data(), &block, sizeof block) != 0) {
      return state.SkipWithError("a block was missing or wrong");
    }
  }
}

/// A contender that is made at its first turn, so that one left out by a filter takes no memory.
class Entrant {
 public:
  explicit Entrant(std::function<std::unique_ptr<Contender>()> make) : make_(std::move(make)) {}
  Contender& get() {
    std::call_once(once_, [&] { contender_ = make_(); });
    return *contender_;
  }
  const Contender* if_made() const { return contender_.get(); }

 private:
  std::function<std::unique_ptr<Contender>()> make_;
  std::once_flag once_;
  std::unique_ptr<Contender> contender_;
};

/// `prepare` runs before each repetition, outside its time.
void enter(const std::string& name, Entrant& entrant, std::uint32_t blocks, int max_threads,
           const std::function<void()>& prepare = {}) {
  const auto run = [&entrant, blocks, prepare](benchmark::State& state) {
    if (prepare && state.thread_index() == 0) prepare();
    copy_random_blocks(state, entrant.get(), blocks);
  };
  benchmark::RegisterBenchmark(name.c_str(), run)->DenseThreadRange(1, max_threads)->UseRealTime();
}

/// Prints the median time a block of each contender, and its ratio to the memcpy entered before it.
class RatioReporter final : public benchmark::BenchmarkReporter {
 public:
  bool ReportContext(const Context& /*context*/) override { return true; }
  void ReportRuns(const std::vector<Run>& runs) override {
    for (const Run& run : runs) {
      if (run.error_occurred) throw std::runtime_error(run.error_message);
      if (run.aggregate_name != "median") continue;
      Row& row = rows_[run.family_index];
      row.name = run.run_name.function_name;
      (run.threads == 1 ? row.one_thread_ns : row.two_threads_ns) = run.GetAdjustedRealTime();
    }
  }
  void Finalize() override {
    fmt::print("{:<28}{:>10}{:>10}{:>14}\n", "", "ns/block", "x memcpy", "2 threads / 1");
    double memcpy_ns = 0;
    for (const auto& [index, row] : rows_) {
      if (row.name.starts_with("memcpy")) memcpy_ns = row.one_thread_ns;
      fmt::print("{:<28}{:>10.0f}{:>10.2f}", row.name, row.one_thread_ns,
                 row.one_thread_ns / memcpy_ns);
      if (row.two_threads_ns > 0) fmt::print("{:>14.2f}", row.one_thread_ns / row.two_threads_ns);
      fmt::print("\n");
    }
  }

 private:
  struct Row {
    std::string name;
    double one_thread_ns = 0, two_threads_ns = 0;
  };
  std::map<std::int64_t, Row> rows_;
};

std::int64_t resident_bytes() {
  std::int64_t size = 0, resident = 0;
  std::ifstream("/proc/self/statm") >> size >> resident;
  return resident * ::sysconf(_SC_PAGESIZE);
}

/// Fills a cache, and prints what it takes beside its blocks.
std::unique_ptr<Contender> filled_cache(std::uint32_t blocks, SpaceType space, CachingMode mode) {
  const std::int64_t before = resident_bytes();
  auto cache = std::make_unique<RabnCacheContender>(blocks, space, mode);
  const auto growth = static_cast<double>(resident_bytes() - before);
  const SpaceStatistics held = cache->session().statistics().spaces.at(0);
  fmt::print("{} in {} mode, {} pages: metadata {:.1f} bytes a block, {:.1f} by resident memory\n",
             format_bytes(held.bytes_allocated), name_of(mode), format_bytes(held.page_bytes),
             static_cast<double>(held.metadata_bytes) / blocks, growth / blocks - block_bytes);
  return cache;
}

void compare(SpaceType space, std::uint32_t blocks) {
  // Pages the code in, so that it does not count as metadata.
  const RabnCacheContender warm_up(2048, space, CachingMode::global);
  Entrant ranges([=] { return filled_cache(blocks, space, CachingMode::global); });
  Entrant files([=] { return filled_cache(blocks, space, CachingMode::file); });
  Entrant large([=] { return filled_cache(10 * blocks, space, CachingMode::global); });
  Entrant memory([=] { return bare_memory(blocks, space); });
  Entrant hyper_clock([=] { return rocksdb_hyper_clock(blocks); });
  Entrant lru([=] { return rocksdb_lru(blocks); });
  Entrant pread([=] { return page_cache(blocks); });
  Entrant large_memory([=] { return bare_memory(10 * blocks, space); });
  Entrant memory_fills([=] { return bare_fills(blocks, space); });
  Entrant fills([=] { return rabn_cache_fills(blocks, space); });

  enter("memcpy", memory, blocks, 2);
  for (const Replacement policy : {Replacement::adaptive, Replacement::fifo, Replacement::lru}) {
    enter(fmt::format("adacsh {}", name_of(policy)), ranges, blocks, 2, [&ranges, policy] {
      dynamic_cast<RabnCacheContender&>(ranges.get())
          .session()
          .command(Retune{[&](Tuning& tuning) { tuning.replacement = policy; }})
          .value();
    });
  }
  enter("adacsh 5000 files", files, blocks, 2);
  enter("RocksDB HyperClockCache", hyper_clock, blocks, 2);
  enter("RocksDB LRUCache", lru, blocks, 2);
  enter("pread", pread, blocks, 2);
  enter("memcpy, 10 x size", large_memory, 10 * blocks, 1);
  enter("adacsh adaptive, 10 x size", large, 10 * blocks, 1);
  enter("memcpy, fills", memory_fills, blocks, 2);
  enter("adacsh adaptive, fills", fills, blocks, 2);

  RatioReporter reporter;
  benchmark::RunSpecifiedBenchmarks(&reporter);
  for (const Entrant* entrant : {&ranges, &files, &large}) {
    const auto* cache = dynamic_cast<const RabnCacheContender*>(entrant->if_made());
    if (cache == nullptr) continue;
    const CacheStatistics totals = cache->session().statistics().cache;
    if (totals.misses != totals.blocks) throw std::runtime_error("a measured read was no hit");
  }
}

SpaceType space_named(const std::string& name) {
  for (const SpaceType type : all_space_types) {
    if (name_of(type) == to_upper(name)) return type;
  }
  throw std::runtime_error("the first argument names a space, such as DATASPACE or VIRTUAL64");
}

}  // namespace
}  // namespace adacsh::bench

int main(int argc, char** argv) try {
  // Many short turns in random order, so that a disturbance hits all contenders alike.
  std::array<std::string, 3> defaults{"--benchmark_repetitions=15", "--benchmark_min_time=0.05",
                                      "--benchmark_enable_random_interleaving=true"};
  std::vector arguments{argv[0], defaults[0].data(), defaults[1].data(), defaults[2].data()};
  arguments.insert(arguments.end(), argv + 1, argv + argc);
  int count = static_cast<int>(arguments.size());
  benchmark::Initialize(&count, arguments.data());

  const auto mebibytes = static_cast<std::uint32_t>(count > 2 ? std::stoul(arguments[2]) : 512);
  adacsh::bench::compare(adacsh::bench::space_named(count > 1 ? arguments[1] : "VIRTUAL64"),
                         mebibytes * 256);
} catch (const std::exception& error) {
  std::fprintf(stderr, "bench_hit: %s\n", error.what());
  return 1;
}
