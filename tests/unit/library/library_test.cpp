#include "adacsh/adacsh.hpp"
#include "tests/support/check.hpp"
#include "tests/support/check_text.hpp"
#include "tests/support/heap_space.hpp"
#include "tests/support/memory_device.hpp"

namespace adacsh::test {

TEST_CASE("a session opened from deck text takes commands, and a space of the host's own") {
  HeapSpaces own;
  Host host;
  host.data_sets.push_back({Component::data, std::make_shared<MemoryDevice>(8192), 2});
  host.spaces = [mine = own.provider(), built_in = built_in_spaces()](SpaceType type) {
    return type == SpaceType::hiperspace ? mine(type) : built_in(type);
  };
  const auto session = must(open_session("adarun cache=yes,cdatahsp=1,cdataext=2\r\n", host));
  must(session->command(*must(parse_command("cenable=all"))));
  std::vector<std::byte> blocks(8192);
  must(session->read({Component::data, Rabn{1}}, blocks));
  CHECK(session->statistics().cache.blocks == 2);
  CHECK(own.live_areas == 1);
}

TEST_CASE("the library refuses a faulty deck, and what only the program acts on") {
  CHECK_HAS(must_fail(open_session("ADARUN CACHE=YES\nADARUN CACTIVTE=YES", {})).text, "deck:2:8");
  CHECK_HAS(must_fail(open_session("ADACSH block_size=8K", {})).text, "block_size is a setting of");
  CHECK_HAS(must_fail(parse_command("CSUM")).text, "Session::statistics");
  CHECK(parse_command("CSET replacement=lru"));
}

}  // namespace adacsh::test
