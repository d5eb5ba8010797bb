// A buffer pool of 16 pages with the RABN cache behind it. It reads the first 100 pages of a file
// three times, and changes nothing. Usage: buffer_pool FILE

#include <adacsh/adacsh.hpp>
#include <algorithm>
#include <array>
#include <deque>
#include <iostream>
#include <stdexcept>

using Page = std::array<std::byte, 4096>;

template <typename T>
T checked(adacsh::Result<T> result) {
  if (!result) throw std::runtime_error(result.error().text);
  if constexpr (!std::is_void_v<T>) return std::move(*result);
}

class BufferPool {
 public:
  explicit BufferPool(adacsh::Session& cache) : cache_(cache) {}

  const Page& fetch(std::uint64_t page_number) {
    const adacsh::BlockAddress address{adacsh::Component::data, adacsh::Rabn{page_number + 1}};
    const auto held = std::ranges::find(frames_, address, &Frame::address);
    if (held != frames_.end()) return held->page;
    if (frames_.size() == 16) {
      // A changed page would go through `write` first.
      checked(cache_.offer(frames_.front().address, frames_.front().page));
      frames_.pop_front();
    }
    Frame frame{address, {}};
    checked(cache_.read(address, frame.page));
    return frames_.emplace_back(frame).page;
  }

 private:
  struct Frame {
    adacsh::BlockAddress address;
    Page page;
  };
  adacsh::Session& cache_;
  std::deque<Frame> frames_;
};

int main(int argc, char** argv) try {
  if (argc != 2) throw std::runtime_error("give a file of at least 400 KiB");
  adacsh::Host host;
  host.data_sets.push_back({adacsh::Component::data,
                            checked(adacsh::open_file_device(argv[1], {.read_only = true})), 100});
  host.reports_evictions = true;
  const auto session =
      checked(adacsh::open_session("ADARUN CACHE=YES,CACTIVATE=YES,CSTORAGE=VIRTUAL64", host));

  BufferPool pool(*session);
  std::uint64_t sum = 0;
  for (int read = 0; read < 300; ++read) sum += std::to_integer<int>(pool.fetch(read % 100)[0]);
  const adacsh::Statistics statistics = session->statistics();
  std::cout << statistics.cache.reads << " hits, " << statistics.io.data.reads
            << " reads from the file; the pages' first bytes add up to " << sum << '\n';
} catch (const std::exception& error) {
  std::cerr << "buffer_pool: " << error.what() << '\n';
  return 1;
}
