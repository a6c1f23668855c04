import { comparePage } from "./compare-page.js";
import { notice } from "./dom.js";
import { experimentPage } from "./experiment-page.js";
import { jobPage } from "./job-page.js";
import { listPage } from "./list-page.js";
import { newJobPage } from "./new-job-page.js";

const main = document.querySelector("main");
const [, section, id] = location.pathname.split("/");
document.querySelector(`nav a[href="/${section}"]`)?.setAttribute("aria-current", "page");

const PAGES = { "": newJobPage, jobs: id ? jobPage : listPage, experiments: experimentPage, compare: comparePage };
const page = PAGES[section](main, id);
page.catch((error) => main.append(notice("error", error.message)));
