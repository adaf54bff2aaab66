# The package as users install it: from a wheel, and from the last commit with `pip install git+file://...`.
# Each goes into an environment of its own, which borrows the dependencies of .venv but not its editable install.
# Those include Ocean, OR-Tools and pandas, so `pip check` fails if the package cannot stand beside them.
.PHONY: wheel packages
SYSTEM_TEST_NEEDS += packages

wheel: $(INSTALLED)
	rm -f dist/spinyard-*.whl
	$(BIN)/python -m hatchling build --target wheel --directory dist

# $(1): the environment's name. $(2): what pip installs there.
define install_package
	$(BIN)/python -m venv --clear --without-pip .tools/$(1)
	$(BIN)/python -c 'import site; print(site.getsitepackages()[0])' \
		> "$$(.tools/$(1)/bin/python -c 'import site; print(site.getsitepackages()[0])')/dependencies.pth"
	.tools/$(1)/bin/python -m pip install --quiet --no-deps --no-build-isolation --ignore-installed \
		--disable-pip-version-check $(2)
	.tools/$(1)/bin/python -m pip check
endef

packages: wheel
	$(call install_package,from-wheel,dist/spinyard-*.whl)
	$(call install_package,from-git,"git+file://$(CURDIR)")
