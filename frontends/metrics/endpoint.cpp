#include "frontends/metrics/endpoint.hpp"

#include <prometheus/exposer.h>

#include <cerrno>

#include <fmt/core.h>

#include "adacsh/base/try.hpp"
#include "frontends/metrics/families.hpp"

namespace adacsh::metrics {
namespace {

class Scraper final : public prometheus::Collectable {
 public:
  explicit Scraper(std::function<opr::Observation()> observe) : observe_(std::move(observe)) {}
  std::vector<prometheus::MetricFamily> Collect() const override { return families_of(observe_()); }

 private:
  std::function<opr::Observation()> observe_;
};

class HttpEndpoint final : public Endpoint {
 public:
  explicit HttpEndpoint(const std::string& address)
      : host_(address.substr(0, address.rfind(':'))),
        // A client that says nothing holds a thread for no longer than the timeout.
        exposer_(std::vector<std::string>{"listening_ports", address, "num_threads", "4",
                                          "request_timeout_ms", "3000"}) {}

  void publish(std::function<opr::Observation()> observe) override {
    scraper_ = std::make_shared<Scraper>(std::move(observe));
    exposer_.RegisterCollectable(scraper_);
  }

  std::string url() const override {
    return fmt::format("http://{}:{}/metrics", host_, exposer_.GetListeningPorts().at(0));
  }

 private:
  std::string host_;
  std::shared_ptr<Scraper> scraper_;
  prometheus::Exposer exposer_;
};

}  // namespace

Result<std::unique_ptr<Endpoint>> open_endpoint(const nbd::HostAndPort& place) {
  std::string address;
  for (const auto& candidate : ADACSH_TRY(nbd::resolve(place, nbd::Reach::any_host))) {
    address = to_string(candidate);
    try {
      return std::make_unique<HttpEndpoint>(address);
    } catch (const std::runtime_error&) {
      continue;  // The library does not tell why.
    }
  }
  return fail(EADDRINUSE, fmt::format("cannot serve metrics on {}: the port is taken or "
                                      "privileged, or the address is not this host's; give "
                                      "--metrics another",
                                      address));
}

}  // namespace adacsh::metrics
