#include "frontends/exports/block/loop/request_table.hpp"

#include <sys/mman.h>

#include <algorithm>
#include <cstring>
#include <future>
#include <map>
#include <random>

#include "frontends/exports/block/loop/connection.hpp"
#include "tests/support/check.hpp"

namespace adacsh::block::loop {
namespace {

/// The kernel's side of a connection, and the memory that a keeper holds.
class ModelKernel {
 public:
  struct Asked {
    std::uint32_t write_bytes = 0;  ///< 0 for a read.
    char fill = 0;
  };

  std::unique_ptr<RequestTable> next_server() const {
    auto table = RequestTable::open(
        memory_.get(), 2, [&](std::uint64_t unique) { return waiting_.contains(unique); });
    REQUIRE(table);
    return std::move(*table);
  }

  /// The kernel copies the start of a request first. If the rest fails, it ends the request itself.
  void copy_start(const std::array<iovec, 2>& into, std::uint32_t write_bytes) {
    last_unique_ += 2;
    copying_ = {write_bytes, static_cast<char>('A' + last_unique_ % 53)};
    RequestTable::Slot start{};
    start.header.opcode = write_bytes > 0 ? FUSE_WRITE : FUSE_READ;
    start.header.unique = last_unique_;
    start.body.write.size = write_bytes > 0 ? write_bytes : 4096;
    std::memcpy(into[0].iov_base, &start, into[0].iov_len);
  }

  void copy_rest(const std::array<iovec, 2>& into) {
    REQUIRE(into[1].iov_len == RequestTable::max_data_bytes);
    std::memset(into[1].iov_base, copying_.fill, copying_.write_bytes);
    waiting_[last_unique_] = copying_;
  }

  std::size_t deliver(RequestTable& table, RequestTable::Landing& landing,
                      std::uint32_t write_bytes) {
    const std::array<iovec, 2> buffers = table.prepare(landing);
    copy_start(buffers, write_bytes);
    copy_rest(buffers);
    const std::size_t slot = RequestTable::slot_of(landing);
    table.keep(landing);
    return slot;
  }

  /// The slot must hold a waiting request, with the bytes that the kernel gave it.
  void take_answer(const RequestTable& table, std::size_t slot) {
    const auto asked = waiting_.extract(table[slot].header.unique);
    REQUIRE(asked);
    const std::string data(asked.mapped().write_bytes, asked.mapped().fill);
    REQUIRE(table.data_of(slot).size() == data.size());
    REQUIRE(std::memcmp(table.data_of(slot).data(), data.data(), data.size()) == 0);
  }

  std::size_t waiting() const { return waiting_.size(); }
  int memory() const { return memory_.get(); }

 private:
  const UniqueFd memory_ = RequestTable::create().value();
  std::uint64_t last_unique_ = 0;
  Asked copying_;
  std::map<std::uint64_t, Asked> waiting_;
};

/// A server with two readers takes `steps` steps, which `seed` chooses, and is killed.
void serve_until_killed(ModelKernel& kernel, unsigned seed, int steps) {
  constexpr std::array<std::uint32_t, 6> sizes{0, 0, 512, 4096, 300 * kib + 512, mib};
  const auto table = kernel.next_server();
  std::vector<std::size_t> running = table->inherited();
  REQUIRE(running.size() == kernel.waiting());
  std::array<RequestTable::Landing, 2> landings;
  std::mt19937 random(seed);
  const auto killed = [&] { return steps-- == 0; };
  while (!killed()) {
    if (running.size() > random() % 8) {
      std::swap(running[random() % running.size()], running.back());
      kernel.take_answer(*table, running.back());
      if (killed()) return;
      table->release(running.back());
      running.pop_back();
      continue;
    }
    RequestTable::Landing& landing = landings[random() % 2];
    const std::uint32_t write_bytes = sizes[random() % sizes.size()];
    const std::array<iovec, 2> buffers = table->prepare(landing);
    if (killed()) return;
    kernel.copy_start(buffers, write_bytes);
    if (killed()) return;
    kernel.copy_rest(buffers);
    if (killed()) return;
    if (write_bytes == 0 && random() % 2 == 0) {  // A hit.
      kernel.take_answer(*table, RequestTable::slot_of(landing));
    } else {
      running.push_back(RequestTable::slot_of(landing));
      table->keep(landing);
    }
  }
}

TEST_CASE("after a kill at any step, the table has just the unanswered requests, intact") {
  ModelKernel kernel;
  std::size_t most_inherited = 0;
  for (int steps = 0; steps < 80; ++steps) {
    CAPTURE(steps);
    // The second server is killed while it still has requests of the first.
    serve_until_killed(kernel, 1, steps);
    serve_until_killed(kernel, static_cast<unsigned>(steps), steps % 23);
    const auto table = kernel.next_server();
    most_inherited = std::max(most_inherited, table->inherited().size());
    for (const std::size_t slot : table->inherited()) kernel.take_answer(*table, slot);
    REQUIRE(kernel.waiting() == 0);
  }
  CHECK(most_inherited >= 4);
}

TEST_CASE("a reader waits at a full table, and overwrites nothing") {
  std::uint32_t write_bytes = 512;
  std::size_t capacity = RequestTable::slots, needed = 1;
  SUBCASE("slots") {}
  SUBCASE("areas") {
    write_bytes = mib;
    needed = 2;
    capacity = needed * RequestTable::areas;
  }
  ModelKernel kernel;
  const auto table = kernel.next_server();
  RequestTable::Landing landing;
  std::vector<std::size_t> slots(capacity);
  for (std::size_t& slot : slots) slot = kernel.deliver(*table, landing, write_bytes);

  auto prepared = std::async(std::launch::async, [&] { table->prepare(landing); });
  CHECK(prepared.wait_for(std::chrono::milliseconds{20}) == std::future_status::timeout);
  for (const std::size_t slot : std::span(slots).first(needed)) {
    kernel.take_answer(*table, slot);
    table->release(slot);
  }
  prepared.get();
  kernel.take_answer(*table, kernel.deliver(*table, landing, write_bytes));
  for (const std::size_t slot : std::span(slots).subspan(needed)) kernel.take_answer(*table, slot);
}

TEST_CASE("a table of requests of another version is refused") {
  const ModelKernel kernel;
  REQUIRE(::pwrite(kernel.memory(), "adacsh request table 2", 22, 0) == 22);
  const auto table = RequestTable::open(kernel.memory(), 2, [](std::uint64_t) { return false; });
  REQUIRE_FALSE(table);
  CHECK(table.error().text.contains("another version"));
}

TEST_CASE("the kernel tells whether a FUSE request is unanswered") {
  const Result<LoneFile> file = make_lone_file();
  if (!file) return test::skip(file.error().text);
  const int connection = file->connection.get();
  const auto table = ModelKernel().next_server();
  RequestTable::Landing landing;
  REQUIRE(::readv(connection, table->prepare(landing).data(), 2) > 0);
  const fuse_in_header& init = (*table)[RequestTable::slot_of(landing)].header;
  REQUIRE(init.opcode == FUSE_INIT);

  CHECK(is_unanswered(connection, init.unique));
  CHECK(is_unanswered(connection, init.unique));
  answer_with(connection, init.unique,
              fuse_init_out{FUSE_KERNEL_VERSION, FUSE_KERNEL_MINOR_VERSION});
  CHECK_FALSE(is_unanswered(connection, init.unique));
}

}  // namespace
}  // namespace adacsh::block::loop
