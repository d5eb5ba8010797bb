#include <algorithm>

#include "adacsh/base/aligned_buffer.hpp"
#include "adacsh/base/kernel_file.hpp"
#include "adacsh/engine/store/table.hpp"
#include "bench.hpp"

namespace adacsh::bench {
namespace {

double resident_bytes() {
  return static_cast<double>(
      kernel_field(read_kernel_file("/proc/self/status"), "RssAnon").value_or(0));
}

/// Makes every line clean, for origin blocks in a scattered order. Their data is not written.
void fill_table(const std::shared_ptr<Device>& cache, std::uint64_t origin_blocks) {
  const auto media = need(engine::Media::open({cache}));
  std::vector<std::string> notes;
  engine::Root root = need(media->read_root(notes));
  const auto fill = [&](engine::CacheBlock first, std::span<engine::Entry> entries) {
    for (std::uint64_t n = number(first); engine::Entry& entry : entries) {
      entry = {.origin_block = n++ * 2'654'435'761 % origin_blocks,
               .tag = root.volumes.at(0).clean_tag,
               .kind = engine::EntryKind::clean};
    }
    return true;
  };
  engine::PageSet pages(media->layout());
  pages.add(media->layout().table_pages() - 1);
  root.used_pages = need(engine::TableWriter(*media, fill).write(pages, 0, 0));
  need(media->write_root(root));
}

}  // namespace

void measure_recovery(const std::filesystem::path& directory) {
  constexpr std::uint64_t origin_bytes = 256 * gib;
  double earlier_lines = 0;
  double earlier_memory = 0;
  for (const std::uint64_t cache_bytes : {4 * gib, 100 * gib}) {
    const auto cache = scratch_device(directory, cache_bytes, Blocks::sparse);
    const auto origin = scratch_origin(directory, origin_bytes, Blocks::sparse);
    open_engine(cache, origin).reset();
    std::unique_ptr<Engine> engine;
    fmt::print("recovery of {:>3} GiB, empty    {:.2f} s\n", cache_bytes / gib,
               seconds_of([&] { engine = open_engine(cache, origin); }));
    engine.reset();
    fill_table(cache, origin_bytes / block);

    engine = open_engine(cache, origin);
    const AlignedBuffer buffer(block);
    std::ranges::fill(buffer.bytes(), std::byte{1});
    for (std::uint64_t n = 0; n < 2000; ++n)
      need(engine->volume(VolumeNumber{1})->write(ByteOffset{n * mib}, buffer.bytes()));
    need(engine->volume(VolumeNumber{1})->flush());
    engine.reset();

    const double before = resident_bytes();
    const double seconds = seconds_of([&] { engine = open_engine(cache, origin); });
    const EngineStatistics statistics = engine->statistics().value();
    const auto lines = static_cast<double>(statistics.held.lines);
    const auto memory = static_cast<double>(statistics.memory_bytes);
    fmt::print("recovery of {:>5.1f} M lines    {:.2f} s  {:.1f} M lines/s  target 13.1\n",
               lines / 1e6, seconds, lines / seconds / 1e6);
    fmt::print(
        "  bytes of RAM a line: {:.1f} with all buffers, {:.1f} resident, {:.1f} for each further "
        "line  target 32\n",
        memory / lines, (resident_bytes() - before) / lines,
        (memory - earlier_memory) / (lines - earlier_lines));
    earlier_lines = lines;
    earlier_memory = memory;
  }
}

}  // namespace adacsh::bench
