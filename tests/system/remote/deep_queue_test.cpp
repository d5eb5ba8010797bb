#include <csignal>
#include <future>

#include "adacsh/base/kernel_file.hpp"
#include "support.hpp"

namespace adacsh::test {
namespace {

TEST_CASE("a hit on the cache device and a commit pass 500 misses that wait for the origin") {
  if (!can_test_nbd()) return;
  constexpr std::size_t misses = 500;
  const TempDir directory;
  const std::string image = make_image(directory, "image", 16 * mib);
  const std::string model = read_whole_file(image);
  Nbdkit far({"file", image});
  Server server(
      {"--volume", "disk=" + far.uri(), "--cache-device", make_cache(directory), "--mode", "wb"},
      {"env", "ADACSH_STATE_DIR=" + directory / "state"});
  const auto client = client_of(server.uri()), other = client_of(server.uri("disk"));
  const std::string cached(128 * kib, 'c');
  must(client->write({}, std::as_bytes(std::span(cached))));
  must(client->flush());

  std::string missed(misses * 4096, '\0');
  std::vector<ReadPiece> pieces;
  pieces.reserve(misses);
  for (std::size_t n = 0; n < misses; ++n) {
    pieces.push_back({ByteOffset{4 * mib + n * 16 * kib},
                      std::as_writable_bytes(std::span(missed).subspan(n * 4096, 4096))});
  }
  freeze(far.program());
  auto reading = std::async([&] { return client->read_batch(pieces); });
  const std::string status = "/proc/" + std::to_string(server.program().id()) + "/status";
  CHECK(eventually([&] { return kernel_field(read_kernel_file(status), "Threads") > misses; }));
  for (Device* const user : {client.get(), other.get()}) {
    CHECK(read_text(*user, 8192) == block_of('c'));
    CHECK(write_block(*user, mib, 'w'));
    CHECK(user->flush());
  }
  CHECK(reading.wait_for(std::chrono::seconds{0}) == std::future_status::timeout);

  ::kill(far.program().id(), SIGCONT);
  must(reading.get());
  for (std::size_t n = 0; n < misses; ++n) {
    CHECK(missed.compare(n * 4096, 4096, model, number(pieces[n].offset), 4096) == 0);
  }
  server.stop();
}

}  // namespace
}  // namespace adacsh::test
