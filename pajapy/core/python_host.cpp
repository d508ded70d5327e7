#include "python_host.hpp"

#include <stdexcept>

namespace pajapy {
namespace {

constexpr double kCallWork = 3e5;  // A call into Python counts as this, whatever it does.
constexpr double kLooseIntegrality = 1e-4;

struct PythonStart final : WarmStart {
  explicit PythonStart(nb::object given) : object(std::move(given)) {}
  PythonStart(const PythonStart&) = delete;
  PythonStart& operator=(const PythonStart&) = delete;
  PythonStart(PythonStart&&) = delete;
  PythonStart& operator=(PythonStart&&) = delete;
  ~PythonStart() override {
    const nb::gil_scoped_acquire lock;
    object.reset();
  }

  nb::object object;
};

Reals optional_vector(const Model& model, nb::handle values) {
  return values.is_none() ? Reals() : from_integers(model, nb::cast<InArray<double>>(values));
}

}  // namespace

OutArray to_array(Reals values) {
  auto owned = std::make_unique<Reals>(std::move(values));
  const nb::capsule owner(owned.get(), [](void* p) noexcept { delete static_cast<Reals*>(p); });
  Reals* kept = owned.release();
  return {kept->data(), {kept->size()}, owner};
}

OutArray on_integers(const Model& model, const Reals& values) {
  Reals own;
  own.reserve(model.integers.size() + 1);
  for (const int j : model.integers) own.push_back(values[j]);
  return to_array(std::move(own));
}

Reals from_integers(const Model& model, const InArray<double>& values) {
  if (values.size() != model.integers.size()) {
    throw std::invalid_argument("the core needs one value for each integer");
  }
  Reals all(model.columns);
  for (int k = 0; k < length(model.integers); ++k) all[model.integers[k]] = values.data()[k];
  return all;
}

Warm wrap_warm_start(nb::object object) {
  if (object.is_none()) return nullptr;
  auto warm = std::make_shared<PythonStart>(std::move(object));
  warm->bytes = 4096;  // Its true size is not known.
  return warm;
}

nb::object unwrap_warm_start(const Warm& warm) {
  const auto* own = dynamic_cast<const PythonStart*>(warm.get());
  return own != nullptr ? own->object : nb::none();
}

bool PythonHost::must_stop() {
  const nb::gil_scoped_acquire lock;
  return nb::cast<bool>(nb::bool_(callbacks_.attr("must_stop")()));
}

double PythonHost::check(const NodeResult& result) {
  const nb::gil_scoped_acquire lock;
  context_.clock.charge(kCallWork);
  const nb::object point = result.is_point ? nb::cast(to_array(result.x)) : nb::none();
  const auto bound =
      nb::cast<double>(callbacks_.attr("check")(on_integers(context_.model, result.x), point));
  if (must_stop()) throw Interrupted{};
  return std::isnan(bound) ? -kInfinity : bound;
}

bool PythonHost::is_exhausted(const Domain& domain, double bound) {
  const nb::gil_scoped_acquire lock;
  const Model& model = context_.model;
  return nb::cast<bool>(nb::bool_(callbacks_.attr("is_exhausted")(
      on_integers(model, domain.lower()), on_integers(model, domain.upper()), bound)));
}

Warm PythonHost::relax(const Domain& domain, double cutoff, bool is_trial, NodeResult& result) {
  const nb::gil_scoped_acquire lock;
  const Model& model = context_.model;
  context_.clock.charge(kCallWork);
  const nb::object answer = callbacks_.attr("relax")(on_integers(model, domain.lower()),
                                                     on_integers(model, domain.upper()),
                                                     unwrap_warm_start(warm_), cutoff, is_trial);
  const auto bound = nb::cast<double>(answer.attr("bound"));
  result = {};
  result.value = result.bound = std::isnan(bound) ? -kInfinity : bound;
  result.integrality = kLooseIntegrality;
  if (!is_trial && result.bound < cutoff) {
    result.x = optional_vector(model, answer.attr("values"));
    result.reduced_costs = optional_vector(model, answer.attr("reduced_costs"));
    result.scores = optional_vector(model, answer.attr("scores"));
    const nb::object box = answer.attr("box");
    const Reals lower = optional_vector(model, box[0]);
    const Reals upper = optional_vector(model, box[1]);
    for (const int j : model.integers) {
      if (lower.at(j) > domain.lower()[j])
        result.implied.push_back({j, false, std::rint(lower[j])});
      if (upper.at(j) < domain.upper()[j]) result.implied.push_back({j, true, std::rint(upper[j])});
    }
  }
  return wrap_warm_start(answer.attr("warm"));
}

void PythonHost::solve(const Domain& domain, double cutoff, Effort /*effort*/, NodeResult& result) {
  if (Warm warm = relax(domain, cutoff, false, result)) warm_ = std::move(warm);
}

Probe PythonHost::probe(const Domain& child, double cutoff) {
  NodeResult result;
  Warm warm = relax(child, cutoff, true, result);
  return {result.value, result.bound, std::move(warm)};
}

}  // namespace pajapy
